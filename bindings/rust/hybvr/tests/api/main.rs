//! One executable, to keep linking short.

mod curvature;
mod failures;
mod linear;
mod minimize;
mod operators;
mod penalties;
mod problems;
mod solvers;
mod statistics;
mod terms;
#[cfg(all(feature = "ndarray", feature = "sprs"))]
mod views;

use hybvr::{Error, Options, Problem, Solver, Status};

/// `f_i = |x - POINTS[i]|² / 2`, so the minimiser is `MEAN`.
const POINTS: [[f64; 2]; 4] = [[1.0, -1.0], [2.0, 0.0], [3.0, -4.0], [6.0, 1.0]];
const MEAN: [f64; 2] = [3.0, -1.0];

fn distance(i: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.copy_from_slice(&[x[0] - POINTS[i][0], x[1] - POINTS[i][1]]);
    (gradient[0].powi(2) + gradient[1].powi(2)) / 2.0
}

fn points<'a>() -> Problem<'a> {
    let mut problem = Problem::new(4, 2).unwrap();
    problem.set_gradient(distance).unwrap();
    problem
}

fn precise<'a>() -> Solver<'a> {
    Solver::new(&Options::new().tolerance(1e-13)).unwrap()
}

fn solution<Mode>(problem: &hybvr::AnyProblem<'_, Mode>) -> Vec<f64> {
    let mut x = vec![0.0; problem.dimension()];
    precise().solve(problem, &mut x).unwrap();
    x
}

#[track_caller]
fn assert_near(found: &[f64], wanted: &[f64]) {
    assert_eq!(found.len(), wanted.len());
    assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?} is not {wanted:?}");
}

#[track_caller]
fn assert_invalid<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let error = result.unwrap_err();
    assert!(error.status() == Status::InvalidArgument && error.message().contains(cause), "{error}");
}
