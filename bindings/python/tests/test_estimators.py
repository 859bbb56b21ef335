import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hybvr

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(120, 6))
NOISY = X[:, :3] @ RANDOM.normal(size=(3, 3)) + RANDOM.normal(size=(120, 3)) + [0.5, 0, -0.5]
BINARY, CLASSES = np.where(NOISY[:, 0] > 0, "yes", "no"), NOISY.argmax(axis=1)
COUNTS = RANDOM.poisson(np.exp(X[:, 0] / 2))
WEIGHTS = 3 * RANDOM.random(120)
MODELS = [
    ("LogisticRegression", BINARY, "C"),
    ("ElasticNet", NOISY[:, 0], "alpha"),
    ("PoissonRegressor", COUNTS, "alpha"),
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", [name for name, _, _ in MODELS])
def test_check_estimator(name):
    check_estimator(getattr(hybvr, name)())


@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize(
    ("name", "y", "parameters", "solver"),
    [
        ("LogisticRegression", BINARY, {"C": 0.3}, "newton-cg"),
        ("LogisticRegression", BINARY, {"C": np.inf, "fit_intercept": False}, "newton-cg"),
        ("LogisticRegression", BINARY, {"C": 0.1, "l1_ratio": 1}, "saga"),
        ("LogisticRegression", BINARY, {"class_weight": {"yes": 3}}, "newton-cg"),
        ("LogisticRegression", CLASSES, {"class_weight": "balanced"}, "newton-cg"),
        ("LogisticRegression", CLASSES, {"C": 0.2, "l1_ratio": 0.4}, "saga"),
        ("ElasticNet", NOISY[:, 0], {"alpha": 0.1, "l1_ratio": 0.7}, None),
        ("ElasticNet", NOISY[:, 1], {"alpha": 0.01, "positive": True, "fit_intercept": False}, None),
        ("ElasticNet", NOISY, {"alpha": 0.2, "l1_ratio": 1}, None),
        ("PoissonRegressor", COUNTS, {"alpha": 0.1}, "newton-cholesky"),
    ],
)
def test_fits_agree_with_scikit_learn(name, y, parameters, solver, weights):
    settings = {"tol": 1e-10, "max_iter": 100000} | ({"solver": solver} if solver else {})
    theirs = getattr(linear_model, name)(**parameters, **settings).fit(X, y, sample_weight=weights)
    for data in X, sparse.csc_array(X):
        ours = getattr(hybvr, name)(**parameters).fit(data, y, sample_weight=weights)
        assert ours.coef_.shape == theirs.coef_.shape
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
        assert ours.score(data, y, weights) == pytest.approx(theirs.score(X, y, weights))
        method = "predict_proba" if name == "LogisticRegression" else "predict"
        assert_allclose(getattr(ours, method)(data), getattr(theirs, method)(X), atol=1e-5)


@pytest.mark.parametrize(("penalty", "same"), [("l1", {"l1_ratio": 1}), ("l2", {}), (None, {"C": np.inf})])
def test_penalty_overrides_l1_ratio(penalty, same):
    named = hybvr.LogisticRegression(penalty, l1_ratio=0.5).fit(X, BINARY)
    assert_array_equal(named.coef_, hybvr.LogisticRegression(**same).fit(X, BINARY).coef_)


@pytest.mark.parametrize(("name", "y", "parameter"), MODELS)
def test_pipeline_grid_search_and_pickle(name, y, parameter):
    def search(module, jobs):
        pipeline = make_pipeline(StandardScaler(), getattr(module, name)(tol=1e-8, max_iter=1000))
        return GridSearchCV(pipeline, {f"{name.lower()}__{parameter}": [0.01, 1]}, cv=3, n_jobs=jobs).fit(X, y)

    ours = search(hybvr, 2)
    assert_allclose(ours.cv_results_["mean_test_score"], search(linear_model, 1).cv_results_["mean_test_score"], 1e-4)
    assert_array_equal(pickle.loads(pickle.dumps(ours)).predict(X), ours.predict(X))


def test_max_iter_warns_and_a_warm_start_pays():
    with pytest.warns(ConvergenceWarning, match="max_iter = 1"):
        assert hybvr.LogisticRegression(max_iter=1).fit(X, CLASSES).n_iter_ == 1
    model = hybvr.LogisticRegression(warm_start=True)
    cold = model.fit(X, CLASSES).n_iter_[0]
    assert model.fit(X, CLASSES).n_iter_[0] < cold
