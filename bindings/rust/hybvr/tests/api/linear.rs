use crate::*;
use hybvr::{Derivatives, Folds, Loss, Matrix, Metric, Model, Penalty};

/// The targets are `ROWS · [2, -1] + 1`.
const ROWS: [f64; 8] = [1.0, 0.0, 0.0, 2.0, 3.0, 1.0, 0.0, 0.0];
const TARGETS: [f64; 4] = [3.0, -1.0, 6.0, 1.0];
const FIT: [f64; 3] = [2.0, -1.0, 1.0];

fn rows() -> Matrix<'static> {
    Matrix::row_major(4, 2, &ROWS).unwrap()
}

fn regression<'a>(matrix: &Matrix<'a>) -> Problem<'a> {
    Problem::linear(matrix, &TARGETS, Model::new(Loss::Squared)).unwrap()
}

#[test]
fn every_layout_is_the_same_matrix() {
    for matrix in [
        Ok(rows()),
        Matrix::column_major(4, 2, &[1f32, 0.0, 3.0, 0.0, 0.0, 2.0, 1.0, 0.0]),
        Matrix::strided(4, 2, &[1.0, 0.0, 9.0, 0.0, 2.0, 9.0, 3.0, 1.0, 9.0, 0.0, 0.0], [3, 1]),
        Matrix::csr(4, 2, &[0usize, 1, 2, 4, 4], &[0, 1, 1, 0], &[1.0, 2.0, 1.0, 3.0]),
        Matrix::csc(4, 2, &[0u32, 2, 4], &[0, 2, 1, 2], &[1f32, 3.0, 2.0, 1.0]),
    ] {
        assert_near(&solution(&regression(&matrix.unwrap())), &FIT);
    }
}

#[test]
fn a_view_stays_inside_its_arrays() {
    assert_invalid(Matrix::row_major(4, 3, &ROWS), "values");
    assert_invalid(Matrix::strided(4, 2, &ROWS, [2, 2]), "index 8");
    assert_invalid(Matrix::strided(4, 2, &ROWS, [usize::MAX, 1]), "strides");
    assert_invalid(Matrix::csr(2, 2, &[0, 1], &[0], &[1.0]), "offsets");
    assert_invalid(Matrix::csr(1, 2, &[0, 2], &[0], &[1.0]), "last offset");
    assert_invalid(Matrix::csc(1, 1, &[0, 1], &[0], &[1.0, 2.0]), "indices");
    assert_invalid(Matrix::csr(1, 2, &[0, 1], &[u32::MAX], &[1.0]), "column index");
    assert_invalid(Problem::linear(&rows(), &[0.0], Model::new(Loss::Squared)), "targets");
}

#[test]
fn each_loss_has_its_value_at_zero() {
    let cases = [
        (Loss::Logistic, 1.0, 2f64.ln()),
        (Loss::Squared, 3.0, 4.5),
        (Loss::Poisson, 3.0, 1.0),
        (Loss::Softmax { classes: 3 }, 2.0, 3f64.ln()),
        (Loss::Huber { threshold: 2.0 }, 3.0, 4.0),
        (Loss::SquaredHinge, 1.0, 1.0),
        (Loss::Gamma, 3.0, 3.0),
        (Loss::Tweedie { power: 2.0 }, 3.0, 3.0),
        (Loss::NegativeBinomial { theta: 2.0 }, 3.0, 3.0 * 3f64.ln() + 2.0 * 1.5f64.ln()),
        (Loss::Hinge, 1.0, 1.0),
        (Loss::Quantile { level: 0.25 }, 3.0, 0.75),
        (Loss::Binomial, 0.25, 2f64.ln()),
    ];
    assert_eq!(cases.len(), hybvr::loss_names().len());
    for (loss, target, value) in cases {
        let problem = Problem::linear(&rows(), &[target; 4], Model::new(loss).intercept(false)).unwrap();
        assert_near(&[problem.score(Metric::Loss, &vec![0.0; problem.dimension()]).unwrap()], &[value]);
    }
}

#[test]
fn kinked_losses_find_a_quantile_and_the_widest_margin() {
    let ones = Matrix::row_major(5, 1, &[1.0; 5]).unwrap();
    let quantile = |level| {
        Problem::linear(&ones, &[9.0, 1.0, 4.0, 30.0, 2.0], Model::new(Loss::Quantile { level }).intercept(false))
    };
    assert_near(&solution(&quantile(0.3).unwrap()), &[2.0]);
    assert_near(&solution(&quantile(0.7).unwrap()), &[9.0]);
    assert_invalid(quantile(1.0), "level");

    // The nearest points of the two classes, 1 and 5, get the margins -1 and 1.
    let line = Matrix::row_major(4, 1, &[0.0, 1.0, 5.0, 8.0]).unwrap();
    let mut machine = Problem::linear(&line, &[0.0, 0.0, 1.0, 1.0], Model::new(Loss::Hinge)).unwrap();
    machine.set_penalty(&hybvr::Penalty::elastic_net(1, 0.0, 0.1).unwrap()).unwrap();
    assert_near(&solution(&machine), &[0.5, -1.5]);
}

#[test]
fn a_squared_loss_takes_several_targets_a_row() {
    let model = Model::new(Loss::MultiOutputSquared { outputs: 2 });
    let targets: Vec<f64> = TARGETS.iter().flat_map(|&y| [y, 5.0 - 2.0 * y]).collect();
    let x = solution(&Problem::linear(&rows(), &targets, model).unwrap());
    assert_near(&x, &[2.0, -1.0, -4.0, 2.0, 1.0, 3.0]);
    assert_near(&model.predict(&rows(), &x, None).unwrap(), &targets);
    assert_invalid(Problem::linear(&rows(), &TARGETS, model), "it must have length 8");
    assert_invalid(Problem::linear(&rows(), &[], Model::new(Loss::MultiOutputSquared { outputs: 0 })), "outputs");
}

#[test]
fn weights_offsets_and_predictions() {
    let model = Model::new(Loss::Squared);
    let mut problem = Problem::linear(&rows(), &[3.0, -1.0, 100.0, 1.0], model).unwrap();
    problem.set_weights(Some(&[1.0, 2.0, 0.0, 1.0])).unwrap();
    problem.set_offsets(Some(&[1.0; 4])).unwrap();
    let x = solution(&problem);
    assert_near(&x, &[2.0, -1.0, 0.0]);
    assert_near(&model.margins(&rows(), &x, Some(&[1.0; 4])).unwrap(), &TARGETS);
    let softmax = Model::new(Loss::Softmax { classes: 4 });
    assert_near(&softmax.predict(&rows(), &[0.0; 12], None).unwrap(), &[0.25; 16]);
    assert_invalid(softmax.predict(&rows(), &[0.0; 12], Some(&[0.0; 4])), "offsets");
}

#[test]
fn a_custom_loss_with_a_prox_that_skips_the_intercept() {
    let squared = |m: f64, y: f64| Derivatives { value: (m - y).powi(2) / 2.0, slope: m - y, curvature: 1.0 };
    let mut problem = Problem::linear_custom(&rows(), &TARGETS, true, squared).unwrap();
    assert_near(&solution(&problem), &FIT);
    problem.set_prox(|_, v, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.clamp(0.0, 1.0))).unwrap();
    assert_near(&solution(&problem), &[1.0, 0.0, 1.25]);
}

#[test]
fn paths_and_cross_validation() {
    let (mut problem, mut solver) = (regression(&rows()), precise());
    problem.set_penalty(&Penalty::elastic_net(2, 1.0, 0.0).unwrap()).unwrap();
    let strengths = solver.path_strengths(&problem, 3, 1e-6).unwrap();
    assert_near(&strengths[..1], &[3.0]);
    let path = solver.solve_path(&problem, &strengths).unwrap();
    assert_near(path.solutions().next().unwrap(), &[0.0, 0.0, 2.25]);
    assert_near(path.solutions().last().unwrap(), &FIT);
    assert_near(&path.objectives()[..1], &[3.34375]);

    // Under so strong a penalty, each fold predicts the mean of the other.
    let scores = solver.cross_validate(&problem, Folds::Given(&[0, 0, 1, 1]), Metric::Loss, &[100.0]).unwrap();
    assert_near(&[scores[0].mean, scores[0].standard_error], &[5.6875, 0.5625]);
    assert_eq!(solver.cross_validate(&problem, Folds::Dealt(2), Metric::Deviance, &[9.0, 8.0]).unwrap().len(), 2);
    assert_invalid(solver.cross_validate(&problem, Folds::Given(&[0, 1]), Metric::Loss, &[1.0]), "folds");

    let first_only = |results: hybvr::Results<'_>, _: &[f64]| {
        let first = results.real("strength")? == 100.0;
        Ok::<_, Error>(if first { std::ops::ControlFlow::Continue(()) } else { std::ops::ControlFlow::Break(()) })
    };
    solver.set_progress(first_only).unwrap();
    let incomplete = solver.solve_path(&problem, &[100.0, 0.1, 0.01]).unwrap_err();
    assert_eq!((incomplete.error.status(), incomplete.path.solutions().len()), (Status::Stopped, 1));
    assert_near(&incomplete.best.unwrap(), &[0.0, 0.0, 2.25]);
}
