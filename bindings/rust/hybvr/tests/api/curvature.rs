//! A string under an even load: `f(x) = x·Lx / 2 - LOAD Σ x` for the 1-D Laplacian `L`. Its minimiser is a parabola.

use crate::failures::{assert_returns, fail};
use crate::*;
use hybvr::{Curvature, Loss, Matrix, Model, ParallelProblem, Setting, minimize};
use std::sync::Arc;

const SIZE: usize = 400;
const INTERVALS: f64 = (SIZE + 1) as f64;
const LOAD: f64 = 2.0 / (INTERVALS * INTERVALS);

fn laplacian(v: &[f64], out: &mut [f64]) {
    for j in 0..SIZE {
        out[j] = 2.0 * v[j] - if j > 0 { v[j - 1] } else { 0.0 } - v.get(j + 1).unwrap_or(&0.0);
    }
}

/// By Gaussian elimination, whose pivot in row `j` is `(j + 2) / (j + 1)`.
fn inverse_laplacian(v: &[f64], out: &mut [f64]) {
    let pivot = |j: usize| (j + 2) as f64 / (j + 1) as f64;
    for j in 0..SIZE {
        out[j] = (v[j] + if j > 0 { out[j - 1] } else { 0.0 }) / pivot(j);
    }
    for j in (0..SIZE - 1).rev() {
        out[j] += out[j + 1] / pivot(j);
    }
}

fn energy(x: &[f64], gradient: &mut [f64]) -> f64 {
    laplacian(x, gradient);
    gradient.iter_mut().for_each(|slope| *slope -= LOAD);
    x.iter().zip(gradient).map(|(x, slope)| x * (*slope - LOAD) / 2.0).sum()
}

fn parabola() -> Vec<f64> {
    (1..=SIZE).map(|j| j as f64 / INTERVALS).map(|place| place * (1.0 - place)).collect()
}

#[test]
fn hessian_products_are_used_and_say_when_x_moves() {
    let (mut x, mut solver, mut last, mut repeats) = ([0.0; SIZE], precise(), Vec::new(), 0);
    let product = |moved: bool, x: &[f64], v: &[f64], out: &mut [f64]| {
        assert!((moved || x == last) && out == [0.0; SIZE]);
        (last, repeats) = (x.to_vec(), repeats + usize::from(!moved));
        laplacian(v, out);
    };
    minimize(energy, &mut x).hessian_product(product).solve_with(&mut solver).unwrap();
    assert_near(&x, &parabola());
    assert_eq!(solver.results().text("curvature").unwrap(), "hessian-products");
    assert!(repeats > 0);
}

#[test]
fn a_preconditioner_cuts_the_passes() {
    let (mut x, options) = ([0.0; SIZE], Options::new().tolerance(1e-12));
    let inverse = |_, _: &[f64], v: &[f64], out: &mut [f64]| inverse_laplacian(v, out);
    let passes = minimize(energy, &mut x).preconditioner(inverse).solve(&options).unwrap().passes;
    assert_near(&x, &parabola());
    let unaided = minimize(energy, &mut [0.0; SIZE]).solve(&options.max_passes(3.0 * passes));
    assert_eq!(unaided.unwrap_err().status(), Status::PassLimit);
}

#[test]
fn each_closure_is_held_until_it_is_cleared() {
    let (mut problem, share) = (ParallelProblem::new(1, SIZE).unwrap(), Arc::new(()));
    let holding = |multiply: fn(&[f64], &mut [f64])| {
        let share = share.clone();
        move |_, _: &[f64], v: &[f64], out: &mut [f64]| {
            assert!(Arc::strong_count(&share) > 1);
            multiply(v, out);
        }
    };
    problem.set_gradient(|_, x, gradient| energy(x, gradient)).unwrap();
    problem.set_hessian_product(holding(laplacian)).unwrap();
    problem.set_preconditioner(holding(inverse_laplacian)).unwrap();
    assert_eq!(Arc::strong_count(&share), 3);
    assert_near(&solution(&problem), &parabola());
    problem.clear_hessian_product().unwrap();
    assert_eq!(Arc::strong_count(&share), 2);
    assert_near(&solution(&problem), &parabola());
    problem.clear_preconditioner().unwrap();
    assert_eq!(Arc::strong_count(&share), 1);
}

#[test]
fn an_error_or_a_panic_comes_back() {
    for panics in [false, true] {
        let failing = move |_, _: &[f64], _: &[f64], _: &mut [f64]| fail::<()>(1, panics);
        let options = Options::new();
        assert_returns(1, panics, || minimize(energy, &mut [0.0; SIZE]).hessian_product(failing).solve(&options));
        assert_returns(1, panics, || minimize(energy, &mut [0.0; SIZE]).preconditioner(failing).solve(&options));
    }
}

#[test]
fn a_linear_model_takes_neither() {
    let matrix = Matrix::row_major(2, 1, &[1.0, 2.0]).unwrap();
    let mut problem = Problem::linear(&matrix, &[1.0, 3.0], Model::new(Loss::Squared)).unwrap();
    assert_invalid(problem.set_hessian_product(|_, _, _, _| ()), "Hessian product");
    assert_invalid(problem.set_preconditioner(|_, _, _, _| ()), "preconditioner");
}

#[test]
fn the_options_reach_the_library() {
    let options = Options::new().curvature(Curvature::Dense).gradient_tolerance(0.5).step_tolerance(0.25);
    let solver = Solver::new(&options).unwrap();
    let values = ["curvature", "gradient_tolerance", "step_tolerance"].map(|name| solver.option(name).unwrap());
    assert_eq!(values, [Setting::from("dense"), 0.5.into(), 0.25.into()]);
}
