use crate::*;
use hybvr::{Loss, Matrix, Model, Penalty};

/// `|x - centre|² / 2`.
fn nearest_to(centre: &[f64]) -> Problem<'_> {
    let mut problem = Problem::new(1, centre.len()).unwrap();
    let set = problem.set_gradient(move |_, x, gradient| {
        (0..x.len()).for_each(|j| gradient[j] = x[j] - centre[j]);
        gradient.iter().map(|g| g * g / 2.0).sum::<f64>()
    });
    set.unwrap();
    problem
}

fn row(entries: &[f64]) -> Matrix<'_> {
    Matrix::row_major(1, entries.len(), entries).unwrap()
}

#[test]
fn each_term_has_its_own_multipliers() {
    let mut problem = nearest_to(&[3.0, -1.0, 0.0]);
    let sum = problem.add_constraints(&row(&[1.0, 1.0, 0.0]), None, Some(&[1.0])).unwrap();
    let last_and_first = Matrix::csr(2, 3, &[0, 1, 2], &[2, 0], &[1.0; 2]).unwrap();
    let floors = problem.add_constraints(&last_and_first, Some(&[2.0, f64::NEG_INFINITY]), None).unwrap();
    assert_eq!(problem.terms(), [sum, floors]);
    assert_eq!([sum.index(), sum.rows(), floors.index(), floors.rows()], [0, 1, 1, 2]);

    let (mut solver, mut x) = (precise(), [0.0; 3]);
    assert!(solver.solve(&problem, &mut x).unwrap().violation <= 1e-13);
    assert_near(&x, &[2.5, -1.5, 2.0]);
    assert_near(&solver.results().multipliers(sum).unwrap(), &[0.5]);
    assert_near(&solver.results().multipliers(floors).unwrap(), &[-2.0, 0.0]);
}

#[test]
fn a_penalty_of_a_difference_shrinks_it() {
    let mut problem = points();
    let term = problem.add_term(&row(&[1.0, -1.0]), &Penalty::elastic_net(1, 0.5, 0.0).unwrap()).unwrap();
    let (mut solver, mut x) = (precise(), [0.0; 2]);
    solver.solve(&problem, &mut x).unwrap();
    assert_near(&x, &[MEAN[0] - 0.5, MEAN[1] + 0.5]);
    assert_near(&solver.results().multipliers(term).unwrap(), &[0.5]);
    assert_near(&[problem.objective(&x).unwrap() - points().objective(&x).unwrap()], &[1.5]);
}

#[test]
fn a_term_may_leave_out_the_intercept() {
    let line = Matrix::row_major(3, 1, &[0.0, 1.0, 2.0]).unwrap();
    let mut problem = Problem::linear(&line, &[1.0, 3.0, 5.0], Model::new(Loss::Squared)).unwrap();
    problem.add_constraints(&row(&[1.0]), None, Some(&[1.0])).unwrap();
    assert_near(&solution(&problem), &[1.0, 2.0]);
}

#[test]
fn an_image_lies_one_row_after_another() {
    // Each pixel of a row shares one edge with the other row, and so moves by the strength.
    let mut problem = nearest_to(&[0.0, 0.0, 0.0, 4.0, 4.0, 4.0]);
    assert_eq!(problem.add_image_variation(2, 3, 0.5, false).unwrap().rows(), 12);
    assert_near(&solution(&problem), &[0.5, 0.5, 0.5, 3.5, 3.5, 3.5]);

    // The first pixel's differences are 3 and 4, and the others' add up to 1.
    let image = [0.0, 3.0, 4.0, 4.0];
    for (isotropic, variation) in [(true, 6.0), (false, 8.0)] {
        let mut problem = nearest_to(&image);
        problem.add_image_variation(2, 2, 1.0, isotropic).unwrap();
        assert_near(&[problem.objective(&image).unwrap()], &[variation]);
    }
}

#[test]
fn a_solve_starts_from_the_given_multipliers() {
    let mut problem = points();
    let term = problem.add_constraints(&row(&[1.0, 1.0]), Some(&[1.0]), Some(&[1.0])).unwrap();
    let mut stopped = precise();
    stopped.set_progress(|_, _| std::ops::ControlFlow::Break(())).unwrap();
    for (given, start) in [(Some(&[0.5][..]), 0.5), (None, 0.0)] {
        problem.set_multipliers(term, given).unwrap();
        assert_eq!(stopped.solve(&problem, &mut [2.5, -1.5]).unwrap_err().status(), Status::Stopped);
        assert_near(&stopped.results().multipliers(term).unwrap(), &[start]);
    }
}

#[test]
fn rows_in_conflict_are_named() {
    let mut problem = points();
    let rows = Matrix::row_major(3, 2, &[1.0, 1.0, 1.0, -1.0, 1.0, 1.0]).unwrap();
    let term = problem.add_constraints(&rows, Some(&[2.0, -9.0, -9.0]), Some(&[9.0, 9.0, 1.0])).unwrap();
    let mut solver = Solver::default();
    let error = solver.solve(&problem, &mut [0.0; 2]).unwrap_err();
    assert!(error.status() == Status::Infeasible && error.message().contains("rows 0, 2 of term 0"), "{error}");
    assert_eq!(error.status().to_string(), "infeasible");
    let multipliers = solver.results().multipliers(term).unwrap();
    assert!(multipliers[0] < 0.0 && multipliers[1] == 0.0 && multipliers[2] > 0.0, "{multipliers:?}");
    assert!(solver.results().report().unwrap().violation > 0.01);
}

#[test]
fn wrong_sizes_add_nothing() {
    let (mut problem, pair) = (points(), row(&[1.0, 1.0]));
    assert_invalid(problem.add_constraints(&pair, Some(&[0.0; 2]), None), "lower has length 2");
    assert_invalid(problem.add_constraints(&pair, None, Some(&[])), "upper has length 0");
    assert_invalid(problem.add_constraints(&row(&[1.0; 3]), None, None), "3 columns");
    assert_invalid(problem.add_term(&pair, &Penalty::nonnegative(2).unwrap()), "size is 2");
    assert_invalid(problem.add_image_variation(2, 2, 1.0, true), "pixels");
    assert!(problem.terms().is_empty());

    let foreign = points().add_image_variation(1, 2, 1.0, true).unwrap();
    assert_invalid(problem.set_multipliers(foreign, None), "0 terms");
    let term = problem.add_constraints(&pair, None, Some(&[1.0])).unwrap();
    assert_invalid(problem.set_multipliers(term, Some(&[0.0; 2])), "multipliers has length 2");
    assert_invalid(problem.set_multipliers(foreign, Some(&[0.0; 4])), "length is 4");
    let mut solver = Solver::default();
    assert_invalid(solver.results().multipliers(term), "0 terms");
    solver.solve(&problem, &mut [0.0; 2]).unwrap();
    assert_invalid(solver.results().multipliers(foreign), "length is 4");
}
