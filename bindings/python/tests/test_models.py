"""Each model against scikit-learn or its optimality conditions, and what all the estimators share."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import linear_model, svm
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.utils.validation import has_fit_parameter

import hybvr

RANDOM = np.random.default_rng(1)
ROWS = 90
X = RANDOM.normal(size=(ROWS, 6))
FRAME = pd.DataFrame(X, columns=list("abcdef"))
TASKS = X[:, :3] @ RANDOM.normal(size=(3, 3)) + RANDOM.normal(size=(ROWS, 3))
Y, BINARY, CLASSES = TASKS[:, 0], TASKS[:, 0] > 0, TASKS.argmax(axis=1)
COUNTS = RANDOM.poisson(np.exp(X[:, 0] / 2))
SURVIVAL = np.c_[RANDOM.exponential(np.exp(-X[:, 0])), RANDOM.random(ROWS) < 0.8]
WEIGHTS = RANDOM.uniform(0.2, 3, ROWS)
MODELS = [
    (hybvr.LogisticRegression(C=0.1, l1_ratio=0.5), CLASSES),
    (hybvr.LinearSVC(C=0.1), CLASSES),
    (hybvr.ElasticNet(0.1), Y),
    (hybvr.MultiTaskLasso(0.2), TASKS),
    (hybvr.QuantileRegressor(0.02, quantile=0.3), Y),
    (hybvr.PoissonRegressor(alpha=0.1), COUNTS),
    (hybvr.GeneralizedLinearRegressor(0.05, family="negative-binomial", l1_ratio=0.5), COUNTS),
    (hybvr.GroupLasso(0.03, family="binomial", groups=[0, 0, 1, 1, 2, 2]), BINARY),
    (hybvr.Slope(0.05), Y),
    (hybvr.CoxRegression(0.05, l1_ratio=0.5), SURVIVAL),
]


def every(models):
    return pytest.mark.parametrize(("model", "y"), models, ids=[type(model).__name__ for model, _ in models])


@pytest.mark.parametrize(
    ("ours", "theirs", "y"),
    [
        (hybvr.MultiTaskLasso(0.2), linear_model.MultiTaskLasso(0.2, tol=1e-12), TASKS),
        (hybvr.QuantileRegressor(0.02, quantile=0.3), linear_model.QuantileRegressor(alpha=0.02, quantile=0.3), Y),
        (hybvr.GeneralizedLinearRegressor(0.1, l1_ratio=0.5), linear_model.ElasticNet(0.1, tol=1e-12), Y),
        (hybvr.GroupLasso(0.1), linear_model.Lasso(0.1, tol=1e-12), Y),
        (hybvr.Slope(0.1, weights=1 + np.zeros(6)), linear_model.Lasso(0.1, tol=1e-12), Y),
        *(
            (
                hybvr.GeneralizedLinearRegressor(0.1, family=family, power=1.3),
                linear_model.TweedieRegressor(alpha=0.1, power=power, solver="newton-cholesky", tol=1e-10),
                COUNTS + 0.5,
            )
            for family, power in [("poisson", 1), ("tweedie", 1.3), ("gamma", 2)]
        ),
        (hybvr.LinearSVC(C=0.1, fit_intercept=False), svm.LinearSVC(C=0.1, fit_intercept=False, tol=1e-12), CLASSES),
        (hybvr.LinearSVC(loss="hinge", C=0.1), svm.SVC(kernel="linear", C=0.1, tol=1e-10), BINARY),
        (
            hybvr.LinearSVC("l1", C=0.05, fit_intercept=False),
            svm.LinearSVC("l1", C=0.05, fit_intercept=False, tol=1e-10, random_state=0),
            BINARY,
        ),
    ],
)
def test_fits_agree_with_scikit_learn(ours, theirs, y):
    if not has_fit_parameter(theirs, "sample_weight"):
        pytest.skip("this scikit-learn has no weights for the model")
    theirs.fit(X, y, sample_weight=WEIGHTS)
    for data in X, sparse.csr_array(X):
        ours.fit(data, y, WEIGHTS)
        assert ours.coef_.shape == theirs.coef_.shape
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
        assert ours.score(data, y, WEIGHTS) == pytest.approx(theirs.score(X, y, WEIGHTS), abs=1e-5)


def test_proportions_fit_as_their_trials_do():
    trials = RANDOM.integers(1, 5, ROWS)
    successes = RANDOM.binomial(trials, 1 / (1 + np.exp(-X[:, 0])))
    ours = hybvr.GeneralizedLinearRegressor(0, family="binomial").fit(X, successes / trials, trials)
    theirs = linear_model.LogisticRegression(C=1e14, solver="newton-cholesky", tol=1e-12)
    theirs.fit(np.r_[X, X], np.repeat([1, 0], ROWS), np.r_[successes, trials - successes])
    assert_allclose(ours.predict(X), theirs.predict_proba(X)[:, 1], atol=1e-8)


def test_groups_by_name_meet_the_optimality_conditions():
    groups = {"signal": ["a", 2], "noise": ["d", "f"], "free": ["e"]}
    model = hybvr.GroupLasso(0.12, groups=groups, group_weights={"free": 0}).fit(FRAME, Y)
    pull, w = X.T @ (Y - model.predict(FRAME)) / ROWS, model.coef_
    assert_allclose(pull[[0, 2]], 0.12 * np.sqrt(2) * w[[0, 2]] / np.linalg.norm(w[[0, 2]]), atol=1e-7)
    assert not w[[3, 5]].any() and np.linalg.norm(pull[[3, 5]]) < 0.12 * np.sqrt(2)
    assert w[4] != 0 and abs(pull[4]) < 1e-7
    labelled = hybvr.GroupLasso(0.12, groups=list("sbsnfn"), group_weights={"f": 0}).fit(X, Y)
    assert_allclose(labelled.coef_, w, atol=1e-7)
    backwards = pd.Series(list("sbsnfn"), FRAME.columns)[::-1]
    assert_allclose(labelled.set_params(groups=backwards).fit(FRAME, Y).coef_, w, atol=1e-7)


def test_slope_shrinks_an_orthogonal_design_by_normal_quantiles():
    model = hybvr.Slope(0.25, q=0.2, fit_intercept=False).fit(2 * np.eye(4), 2 * np.array([3, -9, 0.1, 6]))
    first, second, third = 0.25 * stats.norm.ppf([0.975, 0.95, 0.925])
    assert_allclose(model.coef_, [3 - third, first - 9, 0, 6 - second], atol=1e-7)


def test_penalty_factors_go_by_name_or_position():
    for factors in {"d": 0}, {3: 0}, pd.Series({"d": 0}), [1, 1, 1, 0, 1, 1]:
        model = hybvr.GeneralizedLinearRegressor(100, l1_ratio=1, penalty_factor=factors).fit(FRAME, Y)
        assert_allclose(model.coef_, np.eye(6)[3] * np.polyfit(X[:, 3], Y, 1)[0], atol=1e-7)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (hybvr.GroupLasso(groups={"g": ["a", "z"]}), "names the column 'z'"),
        (hybvr.GroupLasso(groups={"g": ["a"], "h": [0]}), "twice"),
        (hybvr.GroupLasso(groups={"g": "ab"}), "must be a list"),
        (hybvr.GroupLasso(groups=[0, 1]), r"must have shape \(6,\)"),
        (hybvr.GroupLasso(group_weights={"g": 1}), "names 'g'"),
        (hybvr.GeneralizedLinearRegressor(penalty_factor={6: 0}), "names the column 6"),
        (hybvr.MultiTaskLasso(), "a column for each task"),
        (hybvr.ElasticNetCV(cv=ShuffleSplit(3, random_state=0)), "each row once"),
        (hybvr.ElasticNetCV(alphas=[1, 0]), "above 0"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(FRAME, Y)


@every(MODELS)
def test_standardize_equals_a_fit_to_scaled_columns(model, y):
    raw = X * np.logspace(-2, 3, 6)
    scales = np.sqrt(np.diag(np.cov(raw.T, aweights=WEIGHTS, ddof=0)))
    standardized = clone(model).set_params(standardize=True).fit(raw, y, WEIGHTS)
    assert_allclose(standardized.coef_ * scales, clone(model).fit(raw / scales, y, WEIGHTS).coef_, atol=1e-6)


@every(MODELS)
def test_an_offset_shifts_the_margins(model, y):
    plain = clone(model).fit(FRAME, y, WEIGHTS)
    shift = np.arange(np.size(plain.coef_) // 6) + 1.0
    offset = np.tile(shift, (ROWS, 1))
    moved = pickle.loads(pickle.dumps(clone(model).fit(FRAME, y, WEIGHTS, offset=offset)))
    assert_allclose(moved.coef_, plain.coef_, atol=1e-6)
    assert moved.score(FRAME, y, offset=offset) == pytest.approx(plain.score(FRAME, y), abs=1e-6)
    assert not np.allclose(moved.predict(FRAME, offset=offset), moved.predict(FRAME))
    assert_array_equal(moved.feature_names_in_, FRAME.columns)


@every([(model, y) for model, y in MODELS if not isinstance(model, hybvr.PoissonRegressor)])
def test_a_cv_form_refits_at_its_choice(model, y):
    name, form = "C" if is_classifier(model) else "alpha", getattr(hybvr, f"{type(model).__name__}CV")
    shared = {key: value for key, value in model.get_params().items() if key in form().get_params()}
    chosen = form(**shared, **{f"{name}s": 8}, cv=3, eps=0.01).fit(X, y, WEIGHTS)
    assert getattr(chosen, f"{name}_") == getattr(chosen, f"{name}s_")[chosen.cv_means_.argmin()]
    plain = clone(model).set_params(**{name: getattr(chosen, f"{name}_")}).fit(X, y, WEIGHTS)
    assert_allclose(chosen.coef_, plain.coef_, atol=1e-6)


def test_cv_agrees_with_scikit_learn():
    theirs = linear_model.ElasticNetCV(cv=KFold(3), tol=1e-12).fit(X, Y)
    ours = hybvr.ElasticNetCV(cv=KFold(3), eps=1e-3).fit(X, Y)
    assert_allclose(ours.alphas_, theirs.alphas_, rtol=1e-6)
    assert_allclose(ours.cv_means_, theirs.mse_path_.mean(axis=1), rtol=1e-4)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    errors = stats.sem(theirs.mse_path_, axis=1)
    near_best = ours.cv_means_ <= ours.cv_means_.min() + errors[ours.cv_means_.argmin()]
    assert ours.set_params(rule="one-standard-error").fit(X, Y).alpha_ == ours.alphas_[near_best].max() > theirs.alpha_


def test_a_ridge_path_goes_as_far_as_the_units_need():
    plain, large = (hybvr.GeneralizedLinearRegressorCV(alphas=25).fit(X, unit * Y) for unit in (1, 1e6))
    assert large.alphas_.size > plain.alphas_.size
    assert large.alpha_ == pytest.approx(plain.alpha_)


def test_a_path_ends_before_a_fold_that_does_not_converge():
    class Hurried(hybvr.LogisticRegressionCV):
        def _solver(self, *arguments):
            solver = super()._solver(*arguments)
            solver.set_progress(lambda running, _: running.result("strength") < 1e-3)
            return solver

    with pytest.warns(ConvergenceWarning, match="only its 2 strongest"):
        model = Hurried(Cs=[0.1, 1, 100]).fit(X, BINARY)
    assert_array_equal(model.Cs_, [0.1, 1])


def test_cv_maximises_accuracy():
    ours = hybvr.LogisticRegressionCV(Cs=[1, 1e-4, 0.01], cv=KFold(3), metric="accuracy").fit(X, CLASSES)
    # A fold has two thirds of the rows, so the same penalty beside its mean loss needs a larger C.
    search = GridSearchCV(linear_model.LogisticRegression(tol=1e-8), {"C": 1.5 * ours.Cs_}, cv=KFold(3)).fit(X, CLASSES)
    assert_allclose(ours.cv_means_, search.cv_results_["mean_test_score"])
    assert [1e-4, 0.01, 1][search.best_index_] == ours.C_


def test_a_machine_never_predicts_a_class_without_weight():
    model = hybvr.LinearSVC(class_weight={1: 0}).fit(X, CLASSES)
    assert set(model.predict(9 * X)) == {0, 2}


def test_a_pickle_from_before_standardize_still_works():
    model = hybvr.ElasticNet(0.1).fit(X, Y)
    del model.standardize
    stored = pickle.dumps(model, protocol=0).replace(b"_estimators.regressors", b"_estimators")
    assert_array_equal(clone(pickle.loads(stored)).fit(X, Y).coef_, model.coef_)
