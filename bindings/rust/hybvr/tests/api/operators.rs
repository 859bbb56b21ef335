use crate::failures::{assert_returns, fail};
use crate::*;
use hybvr::{Derivatives, Loss, Matrix, Metric, Model, Operator, ParallelProblem, Penalty};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

const TARGETS: [f64; 4] = [1.0, 0.0, 4.0, -2.0];

fn multiply(v: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(POINTS).for_each(|(out, row)| *out = row[0] * v[0] + row[1] * v[1]);
}

/// It adds to its output, which must therefore arrive as zeros.
fn multiply_transposed(u: &[f64], out: &mut [f64]) {
    assert_eq!((u.len(), out.len()), (4, 2));
    u.iter().zip(POINTS).for_each(|(u, row)| (0..2).for_each(|j| out[j] += u * row[j]));
}

fn operator() -> Operator<'static> {
    Operator::new(4, 2, multiply, multiply_transposed).unwrap()
}

fn dense_twin() -> Matrix<'static> {
    Matrix::row_major(4, 2, POINTS.as_flattened()).unwrap()
}

/// A problem for each way in which one can take a matrix.
fn problems_with<'a>(matrix: &Matrix<'a>) -> [Problem<'a>; 4] {
    let squared = |margin: f64, target: f64| {
        let slope = margin - target;
        Derivatives { value: slope * slope / 2.0, slope, curvature: 1.0 }
    };
    let (mut penalised, mut constrained) = (points(), points());
    penalised.add_term(matrix, &Penalty::elastic_net(4, 0.1, 0.0).unwrap()).unwrap();
    constrained.add_constraints(matrix, None, Some(&[5.0; 4])).unwrap();
    let linear = Problem::linear(matrix, &TARGETS, Model::new(Loss::Squared)).unwrap();
    [linear, Problem::linear_custom(matrix, &TARGETS, true, squared).unwrap(), penalised, constrained]
}

#[test]
fn an_operator_acts_as_its_dense_twin() {
    let problems = problems_with(&operator());
    for (problem, twin) in problems.iter().zip(problems_with(&dense_twin())) {
        assert_near(&solution(problem), &solution(&twin));
    }
    let (model, x) = (Model::new(Loss::Softmax { classes: 2 }), [0.1, 0.2, -0.3, 0.4, 1.0, 0.0]);
    assert_near(&model.predict(&operator(), &x, None).unwrap(), &model.predict(&dense_twin(), &x, None).unwrap());
}

#[test]
fn closures_live_as_long_as_their_last_user() {
    for k in 0..4 {
        let witness = Arc::new(());
        let held = witness.clone();
        let counted = move |v: &[f64], out: &mut [f64]| {
            assert_eq!(Arc::strong_count(&held), 2);
            multiply(v, out);
        };
        let operator = Operator::new(4, 2, counted, multiply_transposed).unwrap();
        let problem = problems_with(&operator).into_iter().nth(k).unwrap();
        drop(operator);
        assert_eq!(Arc::strong_count(&witness), 2);
        solution(&problem);
        drop(problem);
        assert_eq!(Arc::strong_count(&witness), 1);
    }
}

#[test]
fn an_error_or_a_panic_in_a_product_reaches_the_caller() {
    for panics in [false, true] {
        let broken = AtomicBool::new(true);
        let flaky = |v: &[f64], out: &mut [f64]| {
            multiply(v, out);
            if broken.load(Ordering::SeqCst) { fail(1, panics) } else { Ok(()) }
        };
        let (operator, model) = (Operator::new(4, 2, flaky, multiply_transposed).unwrap(), Model::new(Loss::Squared));
        let problems = problems_with(&operator);
        assert_returns(1, panics, || model.predict(&operator, &[1.0; 3], None));
        assert_returns(1, panics, || problems[0].score(Metric::Loss, &[1.0; 3]));
        for problem in &problems {
            let mut x = vec![1.0; problem.dimension()];
            broken.store(true, Ordering::SeqCst);
            assert_returns(1, panics, || problem.objective(&x));
            assert_returns(1, panics, || precise().solve(problem, &mut x));
            broken.store(false, Ordering::SeqCst);
            solution(problem);
        }

        // The failure is in the other closure, and in one of a problem's two operators.
        let second = Operator::new(4, 2, multiply, move |_, _| fail::<()>(2, panics)).unwrap();
        let mut problem = Problem::linear(&second, &TARGETS, model).unwrap();
        problem.add_constraints(&operator, None, Some(&[5.0; 4])).unwrap();
        assert_returns(2, panics, || precise().solve(&problem, &mut [0.0; 3]));
    }
    let silent = Operator::new(4, 2, |_, _| None::<()>, multiply_transposed).unwrap();
    let error = Model::new(Loss::Squared).margins(&silent, &[1.0; 3], None).unwrap_err();
    assert_eq!(error.status(), Status::CallbackFailed);
}

#[test]
fn threads_share_an_operator_and_keep_their_own_errors() {
    let model = Model::new(Loss::Squared);
    let problem = ParallelProblem::linear(&operator(), &TARGETS, model).unwrap();
    let wanted = solution(&problem);
    let barrier = std::sync::Barrier::new(2);
    let meet_and_fail = |v: &[f64], _: &mut [f64]| {
        barrier.wait();
        fail::<()>(v[0] as usize, false)
    };
    let failing = Operator::new(4, 2, meet_and_fail, multiply_transposed).unwrap();
    let work = |mark: usize| {
        assert_returns(mark, false, || model.margins(&failing, &[mark as f64; 3], None));
        assert_near(&solution(&problem), &wanted);
    };
    thread::scope(|scope| {
        scope.spawn(|| work(1));
        work(2);
    });
}

#[test]
fn a_view_of_arrays_is_as_free_as_a_reference() {
    fn crosses_threads_and_panics(_: &(impl Send + Sync + UnwindSafe + RefUnwindSafe)) {}
    let values = vec![1.0, 2.0];
    let matrix = Matrix::row_major(2, 1, &values).unwrap();
    crosses_threads_and_panics(&matrix);
    // This compiles only if dropping the matrix, at the end of the scope, does not count as a use of its data.
    drop(values);
}
