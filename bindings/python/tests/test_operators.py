"""Matrices that are known by their products, against their dense twins."""

import ctypes
import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import hybvr

STEPS = np.diff(np.eye(5), axis=0)


class Plain:
    """An operator without SciPy, which spoils its inputs and raises once it has made `budget` products."""

    def __init__(self, dense, budget=np.inf):
        self.dense, self.shape, self.budget = dense, dense.shape, budget

    def multiply(self, matrix, v):
        self.budget -= 1
        if self.budget < 0:
            raise KeyError(threading.get_ident())
        product = matrix @ v
        v[:] = np.nan
        return product

    def matvec(self, v):
        return self.multiply(self.dense, v)

    def rmatvec(self, u):
        return self.multiply(self.dense.T, u)


def from_products(dense):
    return hybvr.Matrix.from_products(dense.shape, lambda flip, v, out: np.dot(dense.T if flip else dense, v, out))


def compiled(dense):
    numbers = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int32, numbers, numbers)
    def product(_, transposed, v, out):
        matrix = dense.T if transposed else dense
        np.ctypeslib.as_array(out, matrix.shape[:1])[:] = matrix @ np.ctypeslib.as_array(v, matrix.shape[1:])
        return 0

    return hybvr.Matrix.from_products(dense.shape, hybvr.CFunction(product))


def lasso(data, squares, **keywords):
    penalty = hybvr.Penalty.elastic_net(5, l1=0.01)
    return hybvr.Problem.linear(data, squares.b, "squared", intercept=True, penalty=penalty, **keywords)


def solve(problem):
    return hybvr.Solver(tolerance=1e-12).solve(problem)


@pytest.mark.parametrize("kind", [aslinearoperator, Plain, from_products, compiled])
def test_an_operator_matches_its_dense_twin(squares, kind):
    def results(make):
        problem = lasso(make(squares.a), squares)
        free = solve(problem).x
        path = hybvr.Solver(tolerance=1e-12).solve_path(problem, [5, 2]).solutions
        problem.add_term(make(STEPS), hybvr.Penalty.elastic_net(4, l1=0.02))
        problem.add_constraints(make(np.ones((1, 5))), 1, 1)
        held = solve(problem)
        point = np.arange(6.0)
        predictions = hybvr.predict(make(squares.a), point, "logistic", intercept=True)
        return free, path, held.x, *held.multipliers, *problem.evaluate(point), problem.score(point), predictions

    for found, wanted in zip(results(kind), results(np.array), strict=True):
        assert_allclose(found, wanted, atol=1e-4)


def test_several_outputs(squares):
    weights = np.arange(15.0).reshape(3, 5)
    targets = hybvr.predict(Plain(squares.a), weights.ravel(), outputs=3)
    assert_allclose(targets, squares.a @ weights.T)
    problem = hybvr.Problem.linear(Plain(squares.a), targets, "squared", outputs=3)
    assert_allclose(solve(problem).x, weights.ravel(), atol=1e-3)


CALLS = {
    "solve": solve,
    "evaluate": lambda problem: problem.evaluate(np.ones(6)),
    "path_strengths": lambda problem: hybvr.Solver().path_strengths(problem),
    "solve_path": lambda problem: hybvr.Solver().solve_path(problem, [2, 1]),
    "cross_validate": lambda problem: hybvr.Solver(threads=2).cross_validate(problem, [2, 1], 2),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("role", ["data", "term"])
def test_an_exception_in_any_product_comes_back(squares, role, call):
    operator = Plain(squares.a if role == "data" else STEPS, budget=10**9)
    problem = lasso(operator if role == "data" else squares.a, squares)
    if role == "term":
        problem.add_term(operator, hybvr.Penalty.elastic_net(4, l1=0.02))
    CALLS[call](problem)
    products = 10**9 - operator.budget
    for budget in {0, products // 2, products - 1}:
        operator.budget = budget
        with pytest.raises(KeyError, match=str(threading.get_ident())) as caught:
            CALLS[call](problem)
        assert caught.traceback[-1].name == "multiply"
    operator.budget = np.inf
    CALLS[call](problem)


def test_each_user_of_a_shared_matrix_gets_its_own_exception(squares):
    barrier = threading.Barrier(3, timeout=60)

    def fail(*_):
        barrier.wait()
        raise KeyError(threading.get_ident())

    def is_own(call):
        with pytest.raises(KeyError) as caught:
            call()
        return caught.value.args == (threading.get_ident(),)

    matrix = hybvr.Matrix.from_products((40, 5), fail)
    problem = lasso(matrix, squares)
    calls = [lambda: solve(problem), lambda: solve(lasso(matrix, squares)), lambda: hybvr.predict(matrix, np.ones(5))]
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(is_own, calls))


@pytest.mark.parametrize("thread_safe", [False, True])
def test_solves_share_a_problem_only_if_its_operator_is_thread_safe(squares, thread_safe):
    problem, solver = lasso(Plain(squares.a), squares, thread_safe=thread_safe), hybvr.Solver()
    solver.set_progress(lambda *_: not solve(problem))
    if thread_safe:
        assert solver.solve(problem)
    else:
        with pytest.raises(hybvr.Error, match="in use"):
            solver.solve(problem)


def test_a_problem_keeps_its_operators_for_as_long_as_it_lives(squares):
    operators = Plain(squares.a), Plain(STEPS)
    problem, twin = lasso(operators[0], squares), lasso(squares.a, squares)
    problem.add_constraints(operators[1], lower=0)
    twin.add_constraints(STEPS, lower=0)
    operators[1].cycle = problem
    references = list(map(weakref.ref, operators))
    del operators
    gc.collect()
    assert_allclose(solve(problem).x, solve(twin).x, atol=1e-4)
    del problem
    gc.collect()
    assert [each() for each in references] == [None, None]


def returning(value, shape=(40, 5)):
    return SimpleNamespace(shape=shape, matvec=lambda _: value, rmatvec=lambda _: value)


@pytest.mark.parametrize(
    ("operator", "error", "words"),
    [
        (returning(np.ones(39)), ValueError, "the result of r?matvec has shape"),
        (returning(1.0), ValueError, "the result of r?matvec has shape"),
        (returning(None), ValueError, "missing"),
        (returning(None, (40,)), ValueError, "two dimensions"),
        (returning(None, (40, -5)), ValueError, "columns is -5"),
        (aslinearoperator(np.full((40, 5), 1j)), TypeError, "complex"),
        (aslinearoperator(np.full((40, 5), np.nan)), hybvr.Error, "non-finite"),
        (SimpleNamespace(shape=(40, 5), matvec=abs), TypeError, "needs shape, matvec and rmatvec"),
        (LinearOperator((40, 5), lambda v: np.tile(v, 8)), NotImplementedError, "rmatvec"),
    ],
)
def test_mistakes(squares, operator, error, words):
    with pytest.raises(error, match=words):
        solve(lasso(operator, squares))


def test_operators_and_terms_do_not_import_scipy(run_script):
    script = """
        import sys, types, hybvr

        identity = types.SimpleNamespace(shape=(2, 2), matvec=list, rmatvec=list)
        problem = hybvr.Problem.linear(identity, [3, -1], "squared")
        problem.add_constraints(identity, upper=1)
        print(hybvr.Solver().solve(problem).x.round(2).tolist(), "scipy" in sys.modules)
    """
    assert run_script(script) == "[1.0, -1.0] False"
