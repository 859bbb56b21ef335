import ctypes
import gc
import os
import signal
import threading
import time
import traceback
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import hybvr

TIGHT = {"tolerance": 1e-14}


@pytest.mark.parametrize("form", ["single", "batch", "sparse"])
def test_forms(squares, form):
    start = np.ones(5)
    result = hybvr.minimize(getattr(squares, form), start, 40, form=form, gives_value=True, **TIGHT)
    assert result
    assert_allclose(result.x, squares.solution, atol=1e-6)
    assert result.objective == pytest.approx(np.mean((squares.a @ result.x - squares.b) ** 2) / 2)
    assert_array_equal(start, 1)


def test_prox_without_values(squares):
    def project(_, v, out):
        np.maximum(v, 0, out=out)

    result = hybvr.minimize(squares.single, np.zeros(5), 40, prox=project, lipschitz=(squares.a**2).sum(1), **TIGHT)
    assert_allclose(result.x, nnls(squares.a, squares.b)[0], atol=1e-6)
    assert np.isnan(result.objective)


def test_a_linear_models_prox_sees_only_the_weights(squares):
    def project(_, v, out):
        assert v.shape == out.shape == (5,)
        np.maximum(v, 0, out=out)

    weights = nnls(squares.a - squares.a.mean(axis=0), squares.b)[0]
    problem = squares.linear(intercept=True)
    problem.set_prox(project)
    assert_allclose(
        hybvr.Solver(**TIGHT).solve(problem).x, [*weights, np.mean(squares.b - squares.a @ weights)], atol=1e-6
    )


def test_c_function(squares):
    vector = ctypes.POINTER(ctypes.c_double)
    users = set()

    @ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, ctypes.c_int64, vector, vector, vector)
    def gradient(user, _, i, x, out, _value):
        users.add(user)
        squares.single(i, np.ctypeslib.as_array(x, [5]), np.ctypeslib.as_array(out, [5]))
        return 0

    for given in gradient, hybvr.CFunction(ctypes.cast(gradient, ctypes.c_void_p).value, 42):
        assert_allclose(hybvr.minimize(given, np.zeros(5), 40, **TIGHT).x, squares.solution, atol=1e-6)
    assert users == {None, 42}


def test_loss(squares):
    def loss(margins, targets, values, slopes, curvatures):
        slopes[:], curvatures[:] = margins - targets, 1
        values[:] = slopes**2 / 2

    result = hybvr.Solver(**TIGHT).solve(hybvr.Problem.linear(squares.a, squares.b, loss))
    assert_allclose(result.x, squares.solution, atol=1e-6)


def test_the_solvers_callbacks(squares):
    lines, iterates, norms = [], [], []

    def newton(_continued, _step, x, gradient, candidate):
        candidate[:] = x - np.linalg.solve(squares.a.T @ squares.a / 40, gradient)
        return True

    solver = hybvr.Solver()
    solver.set_accelerator(newton)
    solver.set_merit(lambda norm, *_: norms.append(norm) or 2 * norm)
    solver.set_log(lines.append)
    solver.set_progress(lambda running, x: iterates.append((running.result("rounds"), x)))
    solver.solve(squares.problem())
    assert solver.result("accelerator") == "custom"
    assert lines
    assert norms
    assert [rounds for rounds, _ in iterates[:2]] == [0, 1]
    assert_array_equal(iterates[0][1], 0)
    assert_allclose(iterates[1][1], squares.solution)


def test_reduction(squares):
    barrier, shares = threading.Barrier(2, timeout=60), [None, None]

    def solve(rank):
        def reduce(operation, values):
            shares[rank] = values.copy()
            barrier.wait()
            values[:] = {"sum": np.add, "max": np.maximum, "broadcast": lambda first, _: first}[operation](*shares)
            barrier.wait()

        problem = hybvr.Problem.linear(squares.a[rank::2], squares.b[rank::2], "squared")
        problem.set_reduction(rank, 2, reduce)
        return hybvr.Solver(**TIGHT).solve(problem).x

    with ThreadPoolExecutor(2) as pool:
        assert_allclose(list(pool.map(solve, [0, 1])), [squares.solution] * 2, atol=1e-6)


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt(), SystemExit(3)])
@pytest.mark.parametrize("kind", ["gradient", "batch_gradient", "prox", "progress", "log", "accelerator", "merit"])
def test_an_exception_comes_back(squares, kind, error):
    def fail(*_):
        raise error

    problem, solver = squares.problem(), hybvr.Solver()
    setter = getattr(problem if hasattr(problem, f"set_{kind}") else solver, f"set_{kind}")
    setter(fail)
    with pytest.raises(type(error)) as caught:
        solver.solve(problem)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "fail"
    assert solver.result("status") != "converged"

    if "gradient" in kind:
        with pytest.raises(type(error)):
            problem.evaluate(np.zeros(5))
        problem.set_gradient(squares.single)
    else:
        setter(None)
    assert solver.solve(problem)


def test_an_exception_on_a_worker_comes_back():
    def gradient(_, x, out):
        if threading.current_thread() is not threading.main_thread():
            raise KeyError("on a worker")
        out[:] = x - 1

    with pytest.raises(KeyError, match="on a worker"):
        hybvr.minimize(gradient, np.zeros(500), 5000, thread_safe=True, threads=2)


def test_mistakes_in_callbacks(squares):
    with pytest.raises(hybvr.Error) as caught:
        hybvr.minimize(lambda _, x, out: x, np.zeros(5), 40)
    assert caught.value.status == hybvr.Status.NOT_FINITE
    with pytest.raises(TypeError, match="must return its value"):
        hybvr.minimize(lambda _, x, out: out.fill(0), np.zeros(5), 40, gives_value=True)
    with pytest.raises(ValueError, match="read-only"):
        hybvr.minimize(lambda _, x, out: x.fill(0), np.zeros(5), 40)

    def wrong(i, x, out):
        value = squares.single(i, x, out)
        out[2] += i == 7
        return value

    problem = squares.problem()
    problem.check(np.ones(5))
    problem.set_gradient(wrong, gives_value=True)
    with pytest.raises(hybvr.CheckFailedError) as caught:
        problem.check(np.ones(5))
    assert (caught.value.component, caught.value.coordinate) == (7, 2)


@pytest.fixture
def endless():
    """A solver whose first round outlasts its time limit, while Python's own SIGINT handler is in place."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield hybvr.Solver(basic="saga", accelerator="none", basic_steps=10**12, max_passes=np.inf, time_limit=60)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("kind", ["linear", "problem"])
def test_ctrl_c(squares, endless, kind):
    problem, cancel = getattr(squares, kind)(), hybvr.Cancel()
    endless.set_cancel(cancel)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        endless.solve(problem)
    assert endless.result("status") in ("stopped", "callback-failed")
    assert not cancel.requested
    endless.set_options(accelerator="auto", basic_steps=0)
    assert endless.solve(problem)


@pytest.mark.usefixtures("endless")
def test_ctrl_c_wakes_a_sleeping_callback():
    woke = []

    def gradient(*_):
        threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
        time.sleep(60)
        woke.append(True)

    with pytest.raises(KeyboardInterrupt):
        hybvr.minimize(gradient, [0], 1)
    assert not woke


def test_another_thread_runs_during_a_solve_and_cancels_it(squares, endless):
    cancel = hybvr.Cancel()
    endless.set_cancel(cancel)
    threading.Timer(0.2, cancel.request).start()
    for _ in range(2):
        assert endless.solve(squares.linear(), strict=False).status == hybvr.Status.STOPPED


def test_nothing_outlives_a_failed_solve():
    def gradient(*_):
        raise KeyError

    watched = weakref.ref(gradient)
    with pytest.raises(KeyError):
        hybvr.minimize(gradient, [0], 1, progress=lambda *_: None)
    del gradient
    gc.collect()
    assert watched() is None
