"""Standard errors and Cox models, against their textbook formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.model_selection import StratifiedKFold

import hybvr

RANDOM = np.random.default_rng(2)
ROWS = 60
X = RANDOM.normal(size=(ROWS, 3))
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
Y = X[:, 0] + RANDOM.normal(size=ROWS)
OFFSET = RANDOM.normal(size=ROWS) / 3
COUNTS = RANDOM.poisson(np.exp(X[:, 0] / 2 + OFFSET))
STOPS, EVENTS = np.ceil(4 * RANDOM.exponential(np.exp(-X[:, 0] / 2))), RANDOM.random(ROWS) < 0.7
STARTS = np.floor(STOPS * RANDOM.random(ROWS) / 2)
STRATA = RANDOM.choice(["north", "south"], ROWS)


def test_the_table_of_a_straight_line():
    table = hybvr.GeneralizedLinearRegressor(0, standard_errors="hessian").fit(FRAME[["b"]], Y).summary(0.9)
    line = stats.linregress(X[:, 1], Y)
    reach = stats.t.ppf(0.95, ROWS - 2) * line.stderr
    wanted = [line.slope, line.stderr, line.slope / line.stderr, line.pvalue, line.slope - reach, line.slope + reach]
    assert list(table) == ["estimate", "standard_error", "t", "p", "lower", "upper"]
    assert_allclose(table.loc["b"], wanted, rtol=1e-9)
    assert_allclose(table.loc["intercept"].iloc[:2], [line.intercept, line.intercept_stderr], rtol=1e-9)


def test_poisson_errors_and_likelihood():
    model = hybvr.GeneralizedLinearRegressor(0, family="poisson", standard_errors="hessian")
    means = model.fit(X, COUNTS, offset=OFFSET).predict(X, offset=OFFSET)
    design = np.c_[X, np.ones(ROWS)]
    bread = np.linalg.inv(design.T @ (means[:, None] * design))
    assert_allclose(np.r_[model.coef_errors_, model.intercept_error_], np.sqrt(np.diag(bread)), rtol=1e-9)
    assert model.log_likelihood_ == pytest.approx(stats.poisson.logpmf(COUNTS, means).sum())
    assert model.aic_ == pytest.approx(8 - 2 * model.log_likelihood_)
    assert model.summary().p["x1"] == pytest.approx(2 * stats.norm.sf(abs(model.coef_[1]) / model.coef_errors_[1]))

    clusters = RANDOM.choice(list("pqrstuvw"), ROWS)
    scores = pd.DataFrame((COUNTS - means)[:, None] * design).groupby(clusters).sum().to_numpy()
    model.set_params(standard_errors="sandwich").fit(sparse.csr_array(X), COUNTS, offset=OFFSET, clusters=clusters)
    assert_allclose(model.covariance_, bread @ scores.T @ scores @ bread, rtol=1e-8)


def test_errors_are_refused_where_they_do_not_apply():
    model = hybvr.GeneralizedLinearRegressor(0, standard_errors="hessian").fit(X, Y)
    with pytest.raises(ValueError, match="clusters need"):
        model.fit(X, Y, clusters=STRATA)
    with pytest.raises(ValueError, match="need alpha=0"):
        model.set_params(alpha=0.1).fit(X, Y)
    with pytest.raises(ValueError, match="summary needs"):
        model.set_params(standard_errors=None).fit(X, Y).summary()


def test_undetermined_columns_are_named():
    frame = FRAME.assign(level=0.1, total=FRAME.a + FRAME.b)
    with pytest.warns(UserWarning) as caught:
        model = hybvr.GeneralizedLinearRegressor(0, standard_errors="hessian").fit(frame, Y)
    constant, aliased = (str(each.message) for each in caught)
    assert "['level'] are constant" in constant and "['total'] are combinations" in aliased
    assert_allclose(model.coef_, [*np.linalg.lstsq(np.c_[X, np.ones(ROWS)], Y, rcond=None)[0][:3], 0, 0], rtol=1e-10)
    assert_array_equal(model.summary().p.isna(), [False, False, False, True, True, False])
    with pytest.warns(UserWarning) as caught:
        hybvr.GeneralizedLinearRegressor(0, family="binomial").fit([[0], [0], [1]], [0, 1, 1])
    assert "['x0'] separate" in str(caught[-1].message)


def test_a_problem_diagnoses_and_refines():
    problem = hybvr.Problem.linear(np.c_[X, 2 * X[:, 0]], Y, "squared")
    assert problem.diagnose() == [hybvr.Finding.NONE] * 3 + [hybvr.Finding.ALIASED]
    rough = hybvr.Solver(tolerance=1e-4).solve(problem).x
    x = problem.refine(rough)
    assert x is not rough
    assert_allclose(x, [*np.linalg.lstsq(X, Y, rcond=None)[0], 0], rtol=1e-12)
    assert problem.statistic(x, "residual-df") == ROWS - 3
    with pytest.raises(hybvr.InvalidArgumentError, match="clusters"):
        problem.covariance(x, "sandwich", clusters=[0, 1])


def test_callbacks_have_a_sandwich(squares):
    scores = (squares.a @ squares.solution - squares.b)[:, None] * squares.a
    bread = np.linalg.inv(squares.a.T @ squares.a)
    assert_allclose(squares.problem().covariance(squares.solution, "sandwich"), bread @ scores.T @ scores @ bread, 1e-5)


def hazard_steps(margins, ties):
    """For each stratum and event time: those, the rows that fail, and the risk that each failure is divided by."""
    risks = np.exp(margins)
    for stratum, time in sorted(set(zip(STRATA[EVENTS], STOPS[EVENTS], strict=True))):
        at_risk = (stratum == STRATA) & (time > STARTS) & (time <= STOPS)
        failed = at_risk & EVENTS & (time == STOPS)
        gone = np.arange(failed.sum()) / failed.sum() * (ties == "efron")
        yield stratum, time, failed, risks[at_risk].sum() - gone * risks[failed].sum()


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_against_its_definition(ties):
    def log_likelihood(w):
        margins = X @ w + OFFSET
        return sum(margins[failed].sum() - np.log(risk).sum() for _, _, failed, risk in hazard_steps(margins, ties))

    def slopes(function, w, step=1e-4):
        return np.array([function(w + e) - function(w - e) for e in step * np.eye(3)]) / (2 * step)

    y = pd.DataFrame({"start": STARTS, "stop": STOPS, "event": EVENTS})
    model = hybvr.CoxRegression(0, ties=ties, standard_errors="hessian").fit(X, y, offset=OFFSET, strata=STRATA)
    assert model.log_likelihood_ == pytest.approx(log_likelihood(model.coef_))
    assert_allclose(slopes(log_likelihood, model.coef_), 0, atol=1e-6)
    hessian = slopes(lambda w: slopes(log_likelihood, w), model.coef_)
    assert_allclose(model.covariance_, np.linalg.inv(-hessian), atol=1e-6)
    assert list(model.summary().index) == ["x0", "x1", "x2"]

    margins, times = model.predict(X, offset=OFFSET), np.array([0, 1, 2.5, 1000])
    steps = hazard_steps(margins, ties)
    baselines = sum(np.outer(stratum == STRATA, times >= time) * (1 / risk).sum() for stratum, time, _, risk in steps)
    survival = model.predict_survival(X, times, offset=OFFSET, strata=STRATA)
    assert_allclose(survival, np.exp(-np.exp(margins)[:, None] * baselines), rtol=1e-9)
    with pytest.raises(ValueError, match="'west'"):
        model.predict_survival(X[:1], times, strata=["west"])
    with pytest.raises(ValueError, match="strata must be given"):
        model.predict_survival(X, times)


def test_survival_curves_do_not_depend_on_a_columns_origin():
    y = np.c_[STOPS, EVENTS]
    near, far = (hybvr.CoxRegression(0.01).fit(data, y).predict_survival(data, [1, 4]) for data in (X, X + 1e4))
    assert_allclose(far, near, rtol=1e-5)
    assert_array_equal(hybvr.CoxRegression(0.01).fit(X, y).predict_survival([[1e4, 0, 0]], [0, 4]), [[1, 0]])


def test_concordance_and_the_forms_of_outcomes():
    times = STOPS + RANDOM.random(ROWS)
    records = np.array(list(zip(EVENTS, times, strict=True)), dtype=[("event", bool), ("time", float)])
    model = hybvr.CoxRegression(0.1).fit(X, records)
    assert_array_equal(model.coef_, hybvr.CoxRegression(0.1).fit(X, np.c_[times, EVENTS]).coef_)
    margins, comparable = model.predict(X), EVENTS[:, None] & (times[:, None] < times)
    assert model.score(X, records) == pytest.approx((margins[:, None] > margins)[comparable].mean())
    with pytest.raises(ValueError, match="last column"):
        model.fit(X, np.c_[EVENTS, times])
    with pytest.raises(ValueError, match="no event"):
        model.fit(X, records, sample_weight=~EVENTS)
    chosen = hybvr.CoxRegressionCV(alphas=5, l1_ratio=1, cv=StratifiedKFold(3), metric="concordance").fit(X, records)
    assert chosen.alpha_ == chosen.alphas_[chosen.cv_means_.argmax()]
