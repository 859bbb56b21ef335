use crate::*;
use hybvr::{Minimization, Penalty, minimize};

/// The minimiser is `ln(RATES)`. Each variable is on its own, so bounds just clip that.
const RATES: [f64; 3] = [0.5, 2.0, 5.0];

fn exponentials(x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.iter_mut().enumerate().for_each(|(j, slope)| *slope = x[j].exp() - RATES[j]);
    x.iter().zip(RATES).map(|(x, rate)| x.exp() - rate * x).sum()
}

fn soft_threshold(step: f64, v: &[f64], x: &mut [f64]) -> f64 {
    x.iter_mut().zip(v).for_each(|(x, v)| *x = (v.abs() - step).max(0.0).copysign(*v));
    x.iter().map(|x| x.abs()).sum()
}

#[test]
fn a_whole_objective_takes_one_expression() {
    let mut x = [1.0; 3];
    let report = minimize(exponentials, &mut x).solve(&Options::new().tolerance(1e-13)).unwrap();
    assert_near(&x, &RATES.map(f64::ln));
    assert_near(&[report.objective], &[RATES.iter().map(|rate| rate - rate * rate.ln()).sum()]);
}

#[test]
fn bounds_hold_from_the_start() {
    let (mut x, mut visited) = ([-5.0, 5.0, 5.0], Vec::new());
    let objective = |x: &[f64], gradient: &mut [f64]| {
        visited.push(x.to_vec());
        exponentials(x, gradient)
    };
    minimize(objective, &mut x).bounds(&[0.0; 3], &[1.0, f64::INFINITY, 1.0]).solve_with(&mut precise()).unwrap();
    assert_near(&x, &[0.0, 2f64.ln(), 1.0]);
    assert!(visited.contains(&vec![0.0, 5.0, 1.0]) && !visited.contains(&vec![-5.0, 5.0, 5.0]));
}

#[test]
fn a_penalty_and_its_prox_agree() {
    let (mut by_penalty, mut by_prox, wanted) = ([1.0; 3], [1.0; 3], [0.0, 0.0, 4f64.ln()]);
    let lasso = Penalty::elastic_net(3, 1.0, 0.0).unwrap();
    for minimization in [
        minimize(exponentials, &mut by_penalty).penalty(&lasso),
        minimize(exponentials, &mut by_prox).prox(soft_threshold),
    ] {
        assert_near(&[minimization.solve_with(&mut precise()).unwrap().objective], &[6.0 - 4.0 * 4f64.ln()]);
    }
    assert_near(&by_penalty, &wanted);
    assert_near(&by_prox, &wanted);
}

#[test]
fn an_early_stop_leaves_the_results_in_the_solver() {
    let (mut x, mut solver) = ([4.0; 3], Solver::new(&Options::new().max_passes(3.0)).unwrap());
    assert_eq!(minimize(exponentials, &mut x).solve_with(&mut solver).unwrap_err().status(), Status::PassLimit);
    assert_eq!(solver.results().report().unwrap().objective, exponentials(&x, &mut [0.0; 3]));
}

#[test]
fn the_first_mistake_comes_out_of_the_solve_and_leaves_x_alone() {
    let refuses = |add: fn(Minimization<'_>) -> Minimization<'_>, cause| {
        let mut x = [7.0; 3];
        assert_invalid(add(minimize(exponentials, &mut x)).solve(&Options::new()), cause);
        assert_eq!(x, [7.0; 3]);
    };
    refuses(|m| m.bounds(&[0.0; 2], &[1.0; 2]).prox(soft_threshold), "lower has length 2");
    refuses(|m| m.bounds(&[0.0; 3], &[1.0; 2]), "upper has length 2");
    refuses(|m| m.bounds(&[0.0; 3], &[1.0; 3]).penalty(&Penalty::nonnegative(3).unwrap()), "only one");
    assert_invalid(minimize(exponentials, &mut []).solve(&Options::new()), "dimension");
}
