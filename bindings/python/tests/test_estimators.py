import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hybvr

SKLEARN_VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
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
    if SKLEARN_VERSION < (1, 7) and parameters.get("class_weight") == "balanced" and weights is not None:
        pytest.skip("this scikit-learn balances the classes without their rows' weights")
    if SKLEARN_VERSION < (1, 8) and solver == "saga":
        settings["penalty"] = "elasticnet"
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


@pytest.mark.parametrize("absent", [0, 1, 2])
def test_a_class_without_weight_has_probability_zero(absent):
    first, second = (k for k in range(3) if k != absent)
    x, y = [[-1], [1], [0]], [first, second, absent]
    for model in (
        hybvr.LogisticRegression(warm_start=True).fit(x, y, [1, 1, 0]).fit(x, y, [1, 1, 0]),
        hybvr.LogisticRegression(class_weight="balanced").fit(x, y, [1, 1, 0]),
        hybvr.LogisticRegression(class_weight={absent: 0}).fit(x, y),
    ):
        assert_allclose(model.coef_[y, 0], [-0.5212985, 0.5212985, 0], atol=1e-6)
        assert_allclose(model.predict_proba([[0]])[0, y], [0.5, 0.5, 0], atol=1e-6)
        assert_array_equal(model.predict([[-9], [9]]), [first, second])


def test_data_without_a_fit_are_refused():
    warm = hybvr.PoissonRegressor(warm_start=True).fit([[1], [2], [3]], [1, 2, 4])
    with pytest.raises(ValueError, match="has no fit"):
        warm.fit([[1], [2], [3]], [0, 0, 0])
    for y, weights in ([0, 0, 0], None), ([0, 0, 5], [1, 1, 0]):
        with pytest.raises(ValueError, match="has no fit"):
            hybvr.PoissonRegressor().fit([[1], [2], [3]], y, weights)


@pytest.mark.parametrize("parameters", [{"C": np.inf}, {"penalty": None}, {"C": np.inf, "l1_ratio": 1}, {"C": 1e12}])
def test_free_multinomial_coefficients_sum_to_zero(parameters):
    theirs = linear_model.LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10).fit(X, CLASSES)
    ours = hybvr.LogisticRegression(**parameters, warm_start=True).fit(X, CLASSES)
    for _ in range(2):
        assert_allclose(ours.coef_.sum(axis=0), 0, atol=1e-12)
        assert_allclose(ours.intercept_.sum(), 0, atol=1e-12)
        assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
        ours.coef_ += 1
        ours.fit(X, CLASSES)


@pytest.mark.parametrize(
    ("labels", "class_weight"),
    [(["0", "1"], {"1": 3}), (["0", "1"], {1: 3}), (["01", "1"], {"01": 1, "1": 3}), ([False, True], {True: 3})],
)
def test_class_weight_finds_any_label(labels, class_weight):
    second = BINARY == "yes"
    ours = hybvr.LogisticRegression(class_weight=class_weight).fit(X, np.take(labels, second), WEIGHTS)
    assert_allclose(ours.coef_, hybvr.LogisticRegression().fit(X, second, WEIGHTS * np.where(second, 3, 1)).coef_)


def test_balanced_classes_have_equal_total_weight():
    factors = WEIGHTS.sum() / 3 / np.bincount(CLASSES, WEIGHTS)
    ours = hybvr.LogisticRegression(class_weight="balanced").fit(X, CLASSES, WEIGHTS)
    assert_allclose(ours.coef_, hybvr.LogisticRegression().fit(X, CLASSES, WEIGHTS * factors[CLASSES]).coef_)


@pytest.mark.parametrize(("class_weight", "message"), [({"yse": 2}, "yse"), ({"no": -1}, "-1.0 for class 'no'")])
def test_bad_class_weights_are_named(class_weight, message):
    with pytest.raises(ValueError, match=message):
        hybvr.LogisticRegression(class_weight=class_weight).fit(X, BINARY)


def test_a_poisson_offset_is_the_logarithm_of_an_exposure():
    exposure = WEIGHTS + 0.1
    rates = linear_model.PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10)
    means = rates.fit(X, COUNTS / exposure, exposure).predict(X) * exposure
    offset = np.log(exposure)
    ours = hybvr.PoissonRegressor(alpha=0).fit(X, COUNTS, offset=offset)
    assert_allclose(ours.predict(X, offset=offset), means, rtol=1e-6)
    assert ours.score(X, COUNTS, offset=offset) == pytest.approx(d2_tweedie_score(COUNTS, means, power=1))


@pytest.mark.parametrize(
    ("name", "y", "parameters"),
    [
        ("LogisticRegression", BINARY, {"C": np.inf}),
        ("LogisticRegression", CLASSES, {"C": np.inf}),
        ("LogisticRegression", CLASSES, {"C": np.inf, "class_weight": {0: 0}}),
        ("ElasticNet", NOISY[:, 0], {"alpha": 0}),
        ("ElasticNet", NOISY, {"alpha": 0}),
    ],
)
def test_an_offset_along_the_columns_only_moves_the_coefficients(name, y, parameters):
    plain = getattr(hybvr, name)(**parameters).fit(X, y)
    offset = X @ plain.coef_.T
    moved = getattr(hybvr, name)(**parameters).fit(X, y, offset=offset)
    assert_allclose(moved.coef_, 0, atol=1e-5)
    method = "predict_proba" if name == "LogisticRegression" else "predict"
    assert_allclose(getattr(moved, method)(X, offset=offset), getattr(plain, method)(X), atol=1e-5)
    assert moved.score(X, y, offset=offset) == pytest.approx(plain.score(X, y))
