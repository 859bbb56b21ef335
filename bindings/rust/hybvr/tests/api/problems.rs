use crate::*;
use hybvr::{Call, Components, Fault, ParallelProblem, Penalty, Reduction};
use std::sync::{Barrier, Mutex};
use std::thread;

#[test]
fn a_closure_may_change_its_state_and_give_no_value() {
    let mut calls = 0;
    let mut problem = Problem::new(4, 2).unwrap();
    let counting = |i, x: &[f64], gradient: &mut [f64]| {
        assert_eq!(gradient, [0.0; 2]);
        calls += 1;
        distance(i, x, gradient);
    };
    problem.set_gradient(counting).unwrap();
    let mut x = [0.0; 2];
    let report = precise().solve(&problem, &mut x).unwrap();
    drop(problem);
    assert_near(&x, &MEAN);
    assert!(report.objective.is_nan());
    assert_eq!(report.passes * 4.0, f64::from(calls));
}

#[test]
fn batch_and_sparse_gradients_give_the_same_problem() {
    let (mut batched, mut sparse) = (points(), points());
    let set = batched.set_batch_gradient(true, |x, mut batch| {
        for (k, gradient) in batch.gradients.chunks_mut(2).enumerate() {
            let value = distance(batch.components[k], x, gradient);
            batch.values.iter_mut().for_each(|values| values[k] = value);
        }
    });
    set.unwrap();
    let set = sparse.set_sparse_gradient(2, |i, x, pairs| {
        let mut gradient = [0.0; 2];
        let value = distance(i, x, &mut gradient);
        pairs.extend(gradient.into_iter().enumerate().rev());
        value
    });
    set.unwrap();
    for problem in [batched, sparse] {
        let mut gradient = [0.0; 2];
        assert_eq!(problem.evaluate(&[0.0; 2], &mut gradient).unwrap(), 8.5);
        assert_eq!(gradient, [-3.0, 1.0]);
        assert_near(&solution(&problem), &MEAN);
    }
}

#[test]
fn a_prox_and_a_penalty_exclude_each_other() {
    let (mut problem, penalty) = (points(), Penalty::bounds(&[0.0; 2], &[2.0; 2]).unwrap());
    problem.set_prox(|_, v, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(0.0))).unwrap();
    assert_invalid(problem.set_penalty(&penalty), "prox");
    assert_near(&solution(&problem), &[3.0, 0.0]);
    problem.clear_penalty().unwrap();
    problem.set_penalty(&penalty).unwrap();
    drop(penalty);
    assert_near(&solution(&problem), &[2.0, 0.0]);
}

#[test]
fn arrays_must_have_the_right_length() {
    let mut problem = points();
    for set in [Problem::set_lipschitz, Problem::set_sampling, Problem::set_rho] {
        assert_invalid(set(&mut problem, Some(&[1.0; 3])), "length 3");
        assert_invalid(set(&mut problem, Some(&[-1.0; 4])), "-1");
        set(&mut problem, Some(&[1.0; 4])).unwrap();
        set(&mut problem, None).unwrap();
    }
    assert_invalid(problem.evaluate(&[0.0; 2], &mut [0.0]), "gradient");
    assert_invalid(precise().solve(&problem, &mut [0.0; 3]), "dimension");
    assert_invalid(Problem::new(usize::MAX, 1), "components");
}

#[test]
fn the_checker_places_a_fault() {
    let mut problem = points();
    problem.check(&[0.5; 2]).unwrap();
    let wrong = |i, x: &[f64], gradient: &mut [f64]| {
        let value = distance(i, x, gradient);
        gradient[1] += f64::from(i == 2);
        value
    };
    problem.set_gradient(wrong).unwrap();
    let fault = problem.check(&[0.5; 2]).unwrap_err().fault();
    assert_eq!(fault, Some(Fault { component: Some(2), coordinate: Some(1) }));
}

#[test]
fn solves_share_a_parallel_problem() {
    struct Workers(Mutex<[bool; 2]>);
    impl Components for Workers {
        type Outcome = f64;
        fn gradient(&self, call: Call, i: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
            self.0.lock().unwrap()[call.worker] = true;
            distance(i, x, gradient)
        }
    }
    let workers = Workers(Mutex::default());
    let mut problem = ParallelProblem::new(4, 2).unwrap();
    problem.set_components(&workers).unwrap();
    thread::scope(|scope| {
        for _ in 0..3 {
            let (mut solver, problem) = (Solver::new(&Options::new().threads(2)).unwrap(), &problem);
            scope.spawn(move || {
                let mut x = [0.0; 2];
                solver.solve(problem, &mut x).unwrap();
                assert_near(&x, &MEAN);
            });
        }
    });
    assert_eq!(*workers.0.lock().unwrap(), [true; 2]);
}

#[test]
fn two_ranks_solve_one_sum() {
    let (barrier, posted) = (Barrier::new(2), Mutex::new([Vec::new(), Vec::new()]));
    let run = |rank: usize| {
        let mut problem = Problem::new(2, 2).unwrap();
        problem.set_gradient(move |i, x, gradient| distance(2 * rank + i, x, gradient)).unwrap();
        let reduce = |operation, values: &mut [f64]| {
            posted.lock().unwrap()[rank] = values.to_vec();
            barrier.wait();
            let [first, second] = posted.lock().unwrap().clone();
            barrier.wait();
            for (k, value) in values.iter_mut().enumerate() {
                *value = match operation {
                    Reduction::Sum => first[k] + second[k],
                    Reduction::Max => first[k].max(second[k]),
                    _ => first[k],
                };
            }
        };
        problem.set_reduction(rank, 2, reduce).unwrap();
        assert_near(&solution(&problem), &MEAN);
        problem.clear_reduction().unwrap();
        assert_near(&solution(&problem), &[[1.5, -0.5], [4.5, -1.5]][rank]);
    };
    thread::scope(|scope| {
        scope.spawn(|| run(1));
        run(0);
    });
}
