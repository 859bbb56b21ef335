"""Hessian products and preconditioners."""

import ctypes
import gc
import weakref

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, factorized

import hybvr

# A trial step may go so far that exp overflows, and the solver then backs off.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")

# A string under an even load: f(x) = x.Lx / 2 - load.x for the 1-D Laplacian L. Its minimiser is a parabola.
SIZE = 400
LAPLACIAN = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(SIZE, SIZE), format="csc")
PLACES = np.arange(1, SIZE + 1) / (SIZE + 1)
LOAD, PARABOLA = 2 / (SIZE + 1) ** 2, PLACES * (1 - PLACES)
solve_laplacian = factorized(LAPLACIAN)

# Each kind of callback, and what multiplies by its matrix.
KINDS = {"hessian_product": LAPLACIAN.dot, "preconditioner": solve_laplacian}
TOL = 1e-12


def energy(x):
    return x @ (LAPLACIAN @ x) / 2 - LOAD * x.sum(), LAPLACIAN @ x - LOAD


def component(_, x, out):
    value, out[:] = energy(x)
    return value


def string():
    problem = hybvr.Problem(1, SIZE)
    problem.set_gradient(component, gives_value=True)
    return problem


def minimize_energy(**keywords):
    result = hybvr.minimize(energy, np.zeros(SIZE), jac=True, tol=TOL, strict=True, **keywords)
    assert_allclose(result.x, PARABOLA, atol=1e-5)
    return result


@pytest.mark.parametrize("kind", KINDS)
def test_a_callback_is_used_may_keep_its_arrays_and_can_be_cleared(kind):
    calls = []

    def multiply(moved, x, v, out):
        out[:] = KINDS[kind](v)
        calls.append((moved, x, v, out))

    problem, solver, watched = string(), hybvr.Solver(tolerance=TOL, max_passes=5000), weakref.ref(multiply)
    getattr(problem, f"set_{kind}")(multiply)
    del multiply
    assert_allclose(solver.solve(problem).x, PARABOLA, atol=1e-5)
    assert (solver.result("curvature") == "hessian-products") == (kind == "hessian_product")
    assert calls[0][0] is True
    for (_, before, *_), (moved, x, v, out) in zip(calls, calls[1:], strict=False):
        assert moved or np.array_equal(x, before)
        assert_array_equal(out, KINDS[kind](v))
        assert not (x.flags.writeable or v.flags.writeable)

    getattr(problem, f"set_{kind}")(None)
    gc.collect()
    assert watched() is None
    solver.set_options(max_passes=20)
    solver.solve(problem, strict=False)
    assert solver.result("curvature") != "hessian-products"


def test_compiled_functions_in_the_form_for_sums():
    vector, users = ctypes.POINTER(ctypes.c_double), set()

    @ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, vector, vector, vector)
    def multiply(user, _moved, _x, v, out):
        users.add(user)
        np.ctypeslib.as_array(out, [SIZE])[:] = list(KINDS.values())[user - 1](np.ctypeslib.as_array(v, [SIZE]))
        return 0

    callbacks = {kind: hybvr.CFunction(multiply, user) for user, kind in enumerate(KINDS, 1)}
    result = hybvr.minimize(component, np.zeros(SIZE), 1, gives_value=True, tolerance=TOL, **callbacks)
    assert_allclose(result.x, PARABOLA, atol=1e-5)
    assert users == {1, 2}


@pytest.mark.parametrize("kind", KINDS)
def test_failures(squares, kind):
    problem = string()
    getattr(problem, f"set_{kind}")(lambda *_: {}["mine"])
    with pytest.raises(KeyError, match="mine"):
        hybvr.Solver().solve(problem)
    with pytest.raises(hybvr.InvalidArgumentError, match="linear model"):
        getattr(squares.linear(), f"set_{kind}")(print)
    with pytest.raises(TypeError, match="must be callable"):
        getattr(problem, f"set_{kind}")(LAPLACIAN)


@pytest.mark.parametrize(
    "inverse",
    [lambda _, v: solve_laplacian(v), LinearOperator((SIZE, SIZE), solve_laplacian), solve_laplacian(np.eye(SIZE))],
    ids=["function", "operator", "matrix"],
)
def test_a_preconditioner_cuts_the_passes(inverse):
    passes = minimize_energy(preconditioner=inverse, max_passes=100).results["passes"]
    with pytest.raises(hybvr.NotConvergedError, match="max_passes"):
        minimize_energy(max_passes=3 * passes)


@pytest.mark.parametrize("form", ["hessp", "dense", "sparse"])
def test_a_hessian_that_depends_on_x(form):
    """The minimiser of sum(exp(x) - rates * x) is log(rates)."""
    rates, points = np.linspace(0.5, 9, 30), []

    def hessp(x, v, _rates):
        points.append(x)
        return np.exp(x) * v

    def hess(x, _rates):
        points.append(x)
        return np.diag(np.exp(x)) if form == "dense" else scipy.sparse.diags(np.exp(x))

    def fun(x, rates):
        return np.sum(np.exp(x) - rates * x), np.exp(x) - rates

    curvature = {"hessp": hessp} if form == "hessp" else {"hess": hess}
    result = hybvr.minimize(fun, np.zeros(30), (rates,), jac=True, tol=1e-14, **curvature)
    assert_allclose(result.x, np.log(rates), atol=1e-5)
    assert result.results["curvature"] == "hessian-products"
    assert result.nhev == len(points) > 1
    assert_allclose(points[-1], result.x, atol=0.1)
    if form != "hessp":
        assert not any(map(np.array_equal, points, points[1:]))


@pytest.mark.parametrize("options", [{"gtol": 1e-6}, {"gradient_tolerance": 1e-6}, {"xtol": 1e-7}])
def test_further_tolerances_keep_a_loose_solve_going(options):
    def fun(x):
        return np.sum(np.exp(x) - [2, 3] * x), np.exp(x) - [2, 3]

    result = hybvr.minimize(fun, [1, -1], jac=True, tol=0.1, options=options, curvature="dense")
    assert result.success
    assert np.linalg.norm(result.jac) <= 1e-6
