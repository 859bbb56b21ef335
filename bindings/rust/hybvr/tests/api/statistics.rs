use crate::*;
use hybvr::{CovarianceKind, Cox, Derivatives, Finding, Loss, Matrix, Metric, Model, Penalty, Statistic, Ties};

/// The least-squares line through these points is `1.4 x + 0.9`, and its residuals are 0.1, 0.7, -1.7 and 0.9.
const DOSES: [f64; 4] = [0.0, 1.0, 2.0, 3.0];
const RESPONSES: [f64; 4] = [1.0, 3.0, 2.0, 6.0];

fn column(values: &[f64]) -> Matrix<'_> {
    Matrix::row_major(values.len(), 1, values).unwrap()
}

fn ridge_solution(problem: hybvr::Result<Problem<'_>>, strength: f64) -> Vec<f64> {
    let mut problem = problem.unwrap();
    problem.set_penalty(&Penalty::elastic_net(1, 0.0, strength).unwrap()).unwrap();
    solution(&problem)
}

#[test]
fn a_line_has_the_covariance_and_figures_of_its_closed_forms() -> hybvr::Result<()> {
    let doses = column(&DOSES);

    let problem = Problem::linear(&doses, &RESPONSES, Model::new(Loss::Squared))?;
    let mut x = vec![0.0; problem.dimension()];
    Solver::default().solve(&problem, &mut x)?;
    problem.refine(&mut x)?;
    let standard_errors = problem.covariance(CovarianceKind::Hessian, None, &x)?.standard_errors();
    let aic = problem.statistic(Statistic::Aic, &x)?;

    assert!((x[0] - 1.4).abs() < 1e-13 && (x[1] - 0.9).abs() < 1e-13, "{x:?}");
    assert_near(&standard_errors, &[0.42, 1.47].map(f64::sqrt));
    assert_near(problem.covariance(CovarianceKind::Hessian, None, &x)?.as_slice(), &[0.42, -0.63, -0.63, 1.47]);
    // Each row moves the slope by (dose - 1.5) residual / 5: by -0.03, -0.07, -0.17 and 0.27.
    for (kind, clusters, variance) in [
        (CovarianceKind::Sandwich, None, 0.1076),
        (CovarianceKind::Sandwich, Some(&[7, 7, 2, 2][..]), 0.02),
        (CovarianceKind::Fisher, None, 0.42),
        (CovarianceKind::FisherSandwich, None, 0.1076),
    ] {
        assert_near(&problem.covariance(kind, clusters, &x)?.as_slice()[..1], &[variance]);
    }
    let log_likelihood = -2.0 * ((std::f64::consts::TAU * 4.2 / 4.0).ln() + 1.0);
    assert_near(&[aic], &[6.0 - 2.0 * log_likelihood]);
    for (statistic, value) in [
        (Statistic::LogLikelihood, log_likelihood),
        (Statistic::Deviance, 4.2),
        (Statistic::Dispersion, 2.1),
        (Statistic::Parameters, 2.0),
        (Statistic::ResidualDf, 2.0),
    ] {
        assert_near(&[problem.statistic(statistic, &x)?], &[value]);
    }
    assert_invalid(problem.covariance(CovarianceKind::Sandwich, Some(&[0; 3]), &x), "clusters has length 3");
    assert_invalid(problem.covariance(CovarianceKind::Hessian, None, &[0.0; 3]), "length");
    assert_invalid(problem.diagnose(Some(&[0.0; 3])), "length");
    Ok(())
}

#[test]
fn entries_that_the_data_do_not_determine_are_found() -> hybvr::Result<()> {
    let columns = [DOSES, [5.0; 4], DOSES.map(|dose| 2.0 * dose)].concat();
    let problem = Problem::linear(&Matrix::column_major(4, 3, &columns)?, &RESPONSES, Model::new(Loss::Squared))?;
    assert_eq!(problem.diagnose(None)?, [None, Some(Finding::Constant), Some(Finding::Aliased), None]);
    let mut x = solution(&problem);
    problem.refine(&mut x)?;
    assert_near(&x, &[1.4, 0.0, 0.0, 0.9]);
    let covariance = problem.covariance(CovarianceKind::Hessian, None, &x)?;
    assert!(covariance.rows().map(|row| row[0].is_nan()).eq([false, true, true, false]));

    let separated = Problem::linear(&column(&[0.0, 0.0, 1.0]), &[0.0, 1.0, 1.0], Model::new(Loss::Logistic))?;
    assert_eq!(separated.diagnose(Some(&[25.0, 0.0]))?, [Some(Finding::Separating), None]);
    Ok(())
}

#[test]
fn proportions_are_fitted_by_their_logits() -> hybvr::Result<()> {
    let mut problem = Problem::linear(&column(&DOSES[..2]), &[0.25, 0.75], Model::new(Loss::Binomial))?;
    problem.set_weights(Some(&[4.0, 8.0]))?;
    assert_near(&solution(&problem), &[9f64.ln(), -3f64.ln()]);
    Ok(())
}

#[test]
fn a_standardised_ridge_of_1_halves_the_slope() -> hybvr::Result<()> {
    let (doses, model) = (column(&DOSES), Model::new(Loss::Squared).standardize(true));
    let x = ridge_solution(Problem::linear(&doses, &RESPONSES, model), 1.0);
    assert_near(&x, &[0.7, 1.95]);
    assert_near(&model.predict(&doses, &x, None)?, &[1.95, 2.65, 3.35, 4.05]);
    let squared = |m: f64, y: f64| Derivatives { value: (m - y).powi(2) / 2.0, slope: m - y, curvature: 1.0 };
    assert_near(&ridge_solution(Problem::linear_custom_standardized(&doses, &RESPONSES, true, squared), 1.0), &x);
    Ok(())
}

/// The figures are those of R's `coxph(Surv(starts, stops, events) ~ z + strata(clinics))`, and of its
/// `basehaz(centered = FALSE)` and `concordance`.
#[test]
fn cox_models_agree_with_r() -> hybvr::Result<()> {
    let z = column(&[2.0, 0.0, 3.0, 1.0, 1.0, 4.0, 0.0, 2.0]);
    let (starts, stops) = ([0, 0, 0, 3, 0, 0, 2, 0].map(f64::from), [2, 2, 4, 5, 1, 3, 4, 6].map(f64::from));
    let (events, clinics) = ([true, true, false, true, true, true, false, true], [7, 7, 7, 7, 2, 2, 2, 2]);

    let model = Cox::new(&stops, &events).starts(&starts).strata(&clinics);
    let problem = Problem::cox(&z, model)?;
    let mut x = vec![0.0; problem.dimension()];
    Solver::new(&Options::new().tolerance(1e-12))?.solve(&problem, &mut x)?;
    let hazards = problem.baseline_hazard(&x)?;
    let concordance = problem.score(Metric::Concordance, &x)?;

    assert_near(&[x[0], concordance], &[-0.1366757, 0.6666667]);
    assert_near(&problem.covariance(CovarianceKind::Hessian, None, &x)?.standard_errors(), &[0.3703315]);
    assert_near(&hazards, &[1.06011, 1.06011, 1.06011, 2.20657, 0.45209, 0.8795, 0.8795, 2.19386]);
    assert_near(&Cox::margins(&z, &x, None)?[..3], &[2.0 * x[0], 0.0, 3.0 * x[0]]);
    assert_near(&solution(&Problem::cox(&z, model.ties(Ties::Breslow))?), &[-0.09086099]);
    // z has the variance 1.734375, so these two penalties are the same.
    let standardised = ridge_solution(Problem::cox(&z, model.standardize(true)), 1.0);
    assert_near(&standardised, &ridge_solution(Problem::cox(&z, model), 1.734375));
    assert_invalid(Problem::cox(&z, Cox::new(&stops, &events[1..])), "events has length 7");
    assert_invalid(Problem::cox(&z, model.strata(&[0, 1])), "strata has length 2");
    Ok(())
}
