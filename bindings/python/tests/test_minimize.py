"""The form of minimize that takes a whole objective, as SciPy's does."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import hybvr

# A trial step may go so far that exp overflows, and the solver then backs off.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")

RATES = np.array([0.5, 2.0, 5.0])
TOL = 1e-14


def value(x, rates=RATES):
    """The minimiser is log(rates), and each variable is on its own, so bounds just clip it."""
    return np.sum(np.exp(x) - rates * x)


def gradient(x, rates=RATES):
    return np.exp(x) - rates


def both(x, rates=RATES):
    return value(x, rates), gradient(x, rates)


def counted(function):
    def call(*arguments):
        call.count += 1
        return function(*arguments)

    call.count = 0
    return call


@pytest.mark.parametrize("together", [True, False])
def test_the_result_is_scipys(together):
    fun, jac, start = counted(both if together else value), counted(gradient), np.ones(3)
    result = hybvr.minimize(fun, start, jac=together or jac, tol=TOL)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.success, result.status, result.message) == (True, 0, "converged")
    assert_allclose(result.x, np.log(RATES), atol=1e-6)
    assert result.fun == pytest.approx(np.sum(RATES - RATES * np.log(RATES)), rel=1e-13)
    assert_array_equal(result.jac, gradient(result.x))
    assert (result.nfev, result.njev, result.nhev) == (fun.count, (fun if together else jac).count, 0)
    assert result.nit == result.results["rounds"] > 0
    assert_array_equal(start, 1)
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)


@pytest.mark.parametrize("args", [(3.0,), 3.0, 3])
def test_args(args):
    assert_allclose(hybvr.minimize(value, [0, 0], args, jac=gradient, tol=TOL).x, np.log(3), atol=1e-6)
    assert_allclose(hybvr.minimize(fun=both, x0=[0, 0], args=args, jac=True, tol=TOL).x, np.log(3), atol=1e-6)


def test_the_form_for_sums_still_takes_keywords(squares):
    for result in (
        hybvr.minimize(squares.single, np.zeros(5), components=40, tolerance=TOL),
        hybvr.minimize(gradient=squares.single, x0=np.zeros(5), components=np.int64(40), tolerance=TOL),
    ):
        assert isinstance(result, hybvr.Result)
        assert_allclose(result.x, squares.solution, atol=1e-6)


def test_one_variable_may_be_a_number():
    result = hybvr.minimize(lambda x: (x - 2) ** 2, 0, jac=lambda x: 2 * (x[0] - 2), tol=TOL)
    assert_allclose(result.x, [2], atol=1e-6)


def test_functions_may_change_x_and_reuse_their_results():
    reused = np.empty(3)

    def spoil(function):
        def call(x):
            result = function(x)
            x[:] = np.nan
            return result

        return call

    result = hybvr.minimize(spoil(value), np.zeros(3), jac=spoil(lambda x: np.subtract(np.exp(x), RATES, out=reused)))
    assert_allclose(result.x, np.log(RATES), atol=1e-3)
    assert_array_equal(result.jac, gradient(result.x))


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ([(0, None), (None, None), (-np.inf, 1)], [0, -np.inf, -np.inf], [np.inf, np.inf, 1]),
        (np.array([[0, 1], [0.25, 0.25], [0, 9]]), [0, 0.25, 0], [1, 0.25, 9]),
        ([(0, 1)], 0, 1),
        (scipy.optimize.Bounds(0, 1), 0, 1),
        (scipy.optimize.Bounds(ub=[-1, 1, 1]), -np.inf, [-1, 1, 1]),
    ],
)
def test_bounds(bounds, lower, upper):
    points = []
    result = hybvr.minimize(lambda x: points.append(list(x)) or both(x), [-5, 5, 5], jac=True, bounds=bounds, tol=TOL)
    assert_allclose(result.x, np.clip(np.log(RATES), lower, upper), atol=1e-6)
    assert np.clip([-5, 5, 5], lower, upper).tolist() in points
    assert [-5, 5, 5] not in points


def soft_threshold(step, v):
    x = np.sign(v) * np.maximum(np.abs(v) - step, 0)
    return np.abs(x).sum(), x


@pytest.mark.parametrize("g", [{"penalty": hybvr.Penalty.elastic_net(3, l1=1)}, {"prox": soft_threshold}])
def test_a_penalty_or_a_prox(g):
    wanted = np.log([1, 1, 4])
    result = hybvr.minimize(both, np.ones(3), jac=True, tol=TOL, **g)
    assert_allclose(result.x, wanted, atol=1e-6)
    assert result.fun == pytest.approx(value(wanted) + wanted.sum())
    assert_array_equal(result.jac, gradient(result.x))


def test_the_gradient_is_not_asked_for_where_the_value_is_infinite():
    def slope(x):
        assert x[0] > 0
        return 1 - 1 / x

    result = hybvr.minimize(lambda x: x[0] - np.log(x[0]) if x[0] > 0 else np.inf, [10], jac=slope, tol=TOL)
    assert_allclose(result.x, [1], atol=1e-6)
    assert result.njev < result.nfev


def test_both_forms_of_callback():
    points, results = [], []

    def watch(intermediate_result):
        results.append(intermediate_result)

    result = hybvr.minimize(both, np.ones(3), jac=True, callback=points.append)
    hybvr.minimize(both, np.ones(3), jac=True, callback=watch)
    assert len(points) == result.nit
    assert_array_equal(points, [each.x for each in results])
    assert_allclose([each.fun for each in results], list(map(value, points)))


def stop(_x):
    raise StopIteration


@pytest.mark.parametrize(
    ("keywords", "status", "words"),
    [
        ({"callback": stop}, hybvr.Status.STOPPED, "StopIteration"),
        ({"options": {"maxiter": 1}}, hybvr.Status.STOPPED, "maxiter = 1"),
        ({"options": {"maxfun": 3}}, hybvr.Status.PASS_LIMIT, "passes"),
        ({"max_passes": 3}, hybvr.Status.PASS_LIMIT, "passes"),
    ],
)
def test_an_early_stop_raises_only_if_strict(keywords, status, words):
    result = hybvr.minimize(both, np.full(3, 4.0), jac=True, **keywords)
    assert (result.success, result.status) == (False, status)
    assert words in result.message
    assert result.fun == value(result.x)
    assert_array_equal(result.jac, gradient(result.x))
    with pytest.raises(hybvr.NotConvergedError, match=words) as caught:
        hybvr.minimize(both, np.full(3, 4.0), jac=True, strict=True, **keywords)
    assert caught.value.status == status
    assert_array_equal(caught.value.result.x, result.x)


def test_options_win_over_tol_and_disp_prints(capsys):
    options = {"ftol": TOL, "disp": True, "maxiter": None}
    assert_allclose(hybvr.minimize(both, np.ones(3), jac=True, tol=0.5, options=options).x, np.log(RATES), atol=1e-6)
    assert capsys.readouterr().out
    assert len(options) == 3


def test_it_serves_as_a_method_of_scipy():
    points = []
    keywords = {"jac": True, "bounds": [(0, 1)] * 3, "tol": TOL, "callback": points.append, "options": {"seed": 1}}
    result = scipy.optimize.minimize(both, np.ones(3), (RATES / 2,), hybvr.minimize, **keywords)
    assert_allclose(result.x, np.clip(np.log(RATES / 2), 0, 1), atol=1e-6)
    assert len(points) == result.nit


@pytest.mark.parametrize(
    ("fun", "keywords", "error", "words"),
    [
        (value, {"jac": None}, TypeError, "give jac=True"),
        (value, {"jac": "2-point"}, TypeError, "give jac=True"),
        (value, {}, TypeError, r"must return \(value, gradient\)"),
        (both, {"jac": gradient}, TypeError, "real number"),
        (value, {"jac": lambda x: 1.0}, ValueError, r"must have shape \(3,\)"),
        (value, {"jac": lambda x: x * 1j}, TypeError, "complex"),
        (lambda x: {}["mine"], {}, KeyError, "mine"),
        (both, {"bounds": [(0, 1)] * 2}, ValueError, "each of 3 variables"),
        (both, {"bounds": [0, 1, 2]}, ValueError, "each of 3 variables"),
        (both, {"bounds": [(1, 0)]}, ValueError, "lower"),
        (both, {"bounds": [(0, 1)], "prox": soft_threshold}, ValueError, "bounds and prox"),
        (both, {"prox": lambda _, v: v}, TypeError, r"must return \(g\(x\), x\)"),
        (both, {"constraints": {"type": "eq", "fun": sum}}, ValueError, "constraints"),
        (both, {"hessp": "exact"}, TypeError, "hessp must be callable"),
        (both, {"hess": "2-point"}, TypeError, "hess must be callable"),
        (both, {"options": {"maxcor": 5}}, ValueError, "maxcor"),
    ],
)
def test_mistakes(fun, keywords, error, words):
    with pytest.raises(error, match=words):
        hybvr.minimize(fun, np.zeros(3), **{"jac": True, **keywords})
