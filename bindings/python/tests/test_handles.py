import copy
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import softmax

import hybvr
from hybvr import Penalty


def wide_indices(a):
    matrix = sparse.csr_array(a)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


BORROWED = [
    np.array,
    np.asfortranarray,
    np.float32,
    lambda a: a[::-1].copy()[::-1],
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    sparse.csr_matrix,
    sparse.csc_array,
    wide_indices,
]
CONVERTED = [np.int32, np.ndarray.tolist, sparse.coo_array, lambda a: a.astype(">f8")]


@pytest.mark.parametrize("store", BORROWED + CONVERTED)
def test_matrices(store):
    a, x = np.random.default_rng(0).integers(-3, 4, (300, 100)).astype(float), np.arange(100.0)
    data = store(a)
    tracemalloc.start()
    matrix = hybvr.Matrix(data)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (allocated < a.nbytes / 10) == (store in BORROWED)
    del data
    assert_array_equal(hybvr.predict(matrix, x), a @ x)


def test_a_problem_keeps_its_data_alive_and_no_longer(squares):
    a = squares.a.copy()
    watched, problem = weakref.ref(a), hybvr.Problem.linear(a, squares.b, "squared")
    del a
    assert_allclose(hybvr.Solver(tolerance=1e-14).solve(problem).x, squares.solution, atol=1e-6)
    assert watched() is not None
    del problem
    assert watched() is None


def test_weights_offsets_and_outputs(squares):
    random = np.random.default_rng(1)
    x, offsets, weights, labels = random.normal(size=18), random.normal(size=(40, 3)), random.random(40), np.r_[:40] % 3
    means = softmax(squares.a @ x[:15].reshape(3, 5).T + x[15:] + offsets, axis=1)
    assert_allclose(hybvr.predict(squares.a, x, "softmax", outputs=3, intercept=True, offsets=offsets), means)
    problem = hybvr.Problem.linear(squares.a, labels, "softmax", outputs=3, intercept=True)
    problem.set_offsets(offsets)
    problem.set_weights(weights)
    assert (problem.components, problem.dimension) == (40, 18)
    assert problem.score(x) == pytest.approx(np.average(-np.log(means[np.r_[:40], labels]), weights=weights))


def test_negative_binomial():
    treated = np.array([[0.0], [0], [0], [1], [1], [1]])
    problem = hybvr.Problem.linear(treated, [0, 3, 15, 1, 0, 5], "negative-binomial", intercept=True)
    problem.set_loss_parameter(0.5)
    x = hybvr.Solver(tolerance=1e-12).solve(problem).x
    means = hybvr.predict(treated, x, "negative-binomial", intercept=True)
    assert_allclose(means, [6, 6, 6, 2, 2, 2], rtol=1e-5)
    # At x = 0 every mean is 1, so a row's slope is theta (1 - y) / (1 + theta).
    assert_allclose(problem.evaluate(np.zeros(2))[1], [-1 / 6, -1])


@pytest.mark.parametrize("order", ["C", "F"])
def test_squared_with_several_outputs(order):
    data = np.array([[1.0, 0], [0, 2], [3, 1], [0, 0]])
    targets = np.array([[2, 0, 1], [-2, 6, 0], [5, 3, 3], [0, 0, 0]], order=order)
    problem = hybvr.Problem.linear(data, targets, "squared", outputs=3)
    weights = hybvr.Solver(tolerance=1e-12).solve(problem).x.reshape(3, 2)
    assert_allclose(weights, [[2, -1], [0, 3], [1, 0]], atol=1e-5)
    for wrong in targets[:, 0], targets[:, :2], targets.T:
        with pytest.raises(ValueError, match="targets has shape"):
            hybvr.Problem.linear(data, wrong, "squared", outputs=3)


def test_loss_parameter(squares):
    problem = hybvr.Problem.linear(squares.a, squares.b, "huber")
    problem.set_loss_parameter(0.1)
    assert_allclose(problem.evaluate(np.zeros(5))[1], -np.clip(squares.b, -0.1, 0.1) @ squares.a / 40)


X = np.array([3.0, -4, 0, 1, 0, 0])


@pytest.mark.parametrize(
    ("penalty", "value"),
    [
        (Penalty.elastic_net(6, 2, 4, factors=[1, 0, 1, 1, 1, 1]), 28),
        (Penalty.elastic_net(6, 1, lower=-5, upper=3), 8),
        (Penalty.elastic_net(6, 1, lower=-3), np.inf),
        (Penalty.box(6, -4, 3), 0),
        (Penalty.nonnegative(6), np.inf),
        (Penalty.group_lasso([0, 0, 0, 0, 1, 1], 3), 6 * 26**0.5),
        (Penalty.group_lasso([0, 0, 1, 1, 1, 1], 2, weights=[1, 3], l1=10), 96),
        (Penalty.l1_ball(6, 6), np.inf),
        (Penalty.l2_ball(6, 6), 0),
        (Penalty.total_variation(6, 2), 26),
        (Penalty.slope([3, 2, 1, 1, 1, 1]), 19),
        (Penalty.nuclear_norm(2, 3, 2), 2 * np.linalg.norm(X.reshape(2, 3), "nuc")),
        (Penalty.blocks(Penalty.elastic_net(2, 1), Penalty.simplex(4)), 7),
    ],
)
def test_penalties(penalty, value):
    assert penalty.size == 6
    assert penalty.value(X) == pytest.approx(value)
    for twin in pickle.loads(pickle.dumps(penalty)), copy.copy(penalty), copy.deepcopy(penalty):
        assert twin.value(X) == penalty.value(X)
        assert_array_equal(twin.prox(0.1, X), penalty.prox(0.1, X))


def test_a_pickled_penalty_ignores_later_changes_to_its_arguments():
    lower, upper = np.zeros(2), [1, 1]
    box = Penalty.box(2, lower, upper=upper)
    lower[0], upper[1] = -9, 9
    assert_array_equal(pickle.loads(pickle.dumps(box)).prox(1, [-5, 5]), [0, 1])


def test_prox():
    assert_array_equal(Penalty.elastic_net(6, 4).prox(0.5, X), [1, -2, 0, 0, 0, 0])


def test_not_converging_is_an_error(squares):
    solver = hybvr.Solver(max_passes=2, accelerator="none")
    with pytest.raises(hybvr.NotConvergedError, match="max_passes") as caught:
        solver.solve(squares.problem())
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error.status) == "pass-limit"
    result = solver.solve(squares.problem(), strict=False)
    assert not result
    assert_array_equal(result.x, error.result.x)


def test_sampling_and_trace(squares):
    problem, solver = squares.problem(), hybvr.Solver(basic="lsvrg", accelerator="none")
    problem.set_sampling(np.arange(40, 80))
    problem.set_rho(0.05)
    result = solver.solve(problem)
    assert solver.result("sampling") == "given"
    assert len(solver.trace("objective")) == solver.result("rounds") + 1
    assert solver.trace("objective").min() == pytest.approx(result.objective)


def test_checkpoints(squares, tmp_path):
    problem = squares.problem()
    problem.set_identity("squares")
    unbroken = hybvr.Solver(accelerator="none").solve(problem)
    solver = hybvr.Solver(accelerator="none")
    solver.set_checkpoint(tmp_path / "state")
    solver.set_progress(lambda running, _: running.result("rounds") == 2)
    assert not solver.solve(problem, strict=False)
    for checkpoint in solver.checkpoint(), tmp_path / "state":
        assert_array_equal(hybvr.Solver(accelerator="none").resume(problem, checkpoint).x, unbroken.x)
    with pytest.raises(hybvr.CheckpointError):
        solver.resume(problem, solver.checkpoint()[:-1])


def test_paths_and_cross_validation(squares):
    def ridge(rows, strength):
        a, b = squares.a[rows], squares.b[rows]
        return np.linalg.solve(a.T @ a + len(b) * strength * np.eye(5), a.T @ b)

    solver, strengths, odd = hybvr.Solver(tolerance=1e-14), [1, 0.1], np.arange(40) % 2 == 1
    largest = np.abs(squares.b @ squares.a).max() / 40
    lasso = squares.linear(penalty=Penalty.elastic_net(5, l1=1))
    assert_allclose(solver.path_strengths(lasso, 3, 0.01), largest * np.array([1, 0.1, 0.01]), rtol=1e-6)

    problem = squares.linear(penalty=Penalty.elastic_net(5, l2=1))
    assert_allclose(solver.solve_path(problem, strengths).solutions, [ridge(..., s) for s in strengths], atol=1e-6)
    losses = [
        [np.mean((squares.a @ ridge(~out, s) - squares.b)[out] ** 2) / 2 for s in strengths] for out in (odd, ~odd)
    ]
    validation = solver.cross_validate(problem, strengths, 2, fold_of=odd, metric="loss")
    assert_allclose(validation.means, np.mean(losses, axis=0), rtol=1e-6)


@pytest.mark.parametrize("folds", [3, 10])
def test_fold_of_gives_the_number_of_folds(squares, folds):
    problem, fold_of = squares.linear(penalty=Penalty.elastic_net(5, l2=1)), np.arange(40) % folds
    told = hybvr.Solver().cross_validate(problem, [1], folds, fold_of=fold_of)
    assert_array_equal(hybvr.Solver().cross_validate(problem, [1], fold_of=fold_of).means, told.means)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda _: hybvr.Solver(tolerence=1), ValueError, "tolerence.*tolerance"),
        (lambda _: hybvr.Solver(seed=2**64), ValueError, "seed"),
        (lambda _: hybvr.Solver(seed=None), TypeError, "seed"),
        (lambda _: hybvr.Solver(basic="saga\0"), ValueError, "NUL"),
        (lambda _: hybvr.Solver().result("nothing"), ValueError, "objective"),
        (lambda _: hybvr.Solver().solve(Penalty.simplex(2)), TypeError, "must be a Problem"),
        (lambda s: hybvr.Solver().solve(s.linear(), [1, 2]), ValueError, r"x0 has shape \(2,\)"),
        (lambda s: s.linear().set_weights([1, 2]), ValueError, "weights has shape"),
        (lambda s: s.linear().set_penalty(s.linear()), TypeError, "must be a Penalty"),
        (lambda s: s.problem().set_gradient(3), TypeError, "callable"),
        (lambda s: hybvr.Problem.linear(s.a, s.b[1:], "squared"), ValueError, "targets has shape"),
        (lambda s: hybvr.Matrix(s.b), ValueError, "two dimensions"),
        (lambda s: hybvr.Matrix(s.a * 1j), TypeError, "complex"),
        (lambda s: hybvr.Matrix(s.a * np.nan), ValueError, "finite"),
        (lambda _: Penalty.group_lasso([0.5], 1), TypeError, "group_of"),
        (lambda _: copy.copy(hybvr.Solver()), TypeError, "copied"),
    ],
)
def test_bad_input(squares, call, kind, message):
    with pytest.raises(kind, match=message):
        call(squares)
