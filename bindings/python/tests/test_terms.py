"""Terms, constraints and multipliers, against closed forms."""

import gc
import weakref

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hybvr

POINT = np.array([3.0, -1.0, 2.0, 0.0])
ONES = np.ones((1, 4))


def nearest(point=POINT):
    """The problem |x - point|^2 / 2."""

    def gradient(_, x, out):
        out[:] = x - point
        return out @ out / 2

    problem = hybvr.Problem(1, len(point))
    problem.set_gradient(gradient, gives_value=True)
    return problem


def distance(x):
    return (x - POINT) @ (x - POINT) / 2, x - POINT


def solve(problem, **keywords):
    return hybvr.Solver(tolerance=1e-11).solve(problem, **keywords)


def assert_near(found, wanted):
    assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize("kind", [np.array, np.float32, scipy.sparse.csc_array, scipy.sparse.coo_array, hybvr.Matrix])
def test_an_equality_matches_the_kkt_system(squares, kind):
    rows, levels = np.array([[1.0, 1, 1, 1, 1], [1, -2, 0, 0, 3]]), np.array([1, -1])
    system = np.block([[squares.a.T @ squares.a / 40, rows.T], [rows, np.zeros((2, 2))]])
    wanted = np.linalg.solve(system, np.append(squares.a.T @ squares.b / 40, levels))
    for problem in squares.linear(), squares.problem():
        assert problem.add_constraints(kind(rows), levels, levels) == 0
        result = solve(problem)
        assert_near(np.append(result.x, result.multipliers), wanted)
        assert 0 <= result.violation <= 1e-11


def test_terms_are_numbered_and_a_multiplier_is_positive_at_an_upper_bound():
    problem, solver = nearest(), hybvr.Solver(tolerance=1e-11)
    assert problem.add_constraints(np.eye(4)[:2], upper=1) == 0
    assert problem.add_constraints(np.eye(4)[1:], lower=[0, -np.inf, -5]) == 1
    assert problem.add_term(np.eye(4)[2:3], hybvr.Penalty.elastic_net(1, l1=0.5)) == 2
    assert [problem.term_rows(term) for term in range(problem.terms)] == [2, 3, 1]
    result = solver.solve(problem)
    assert_near(result.x, [1, 0, 1.5, 0])
    assert_near([result.objective, problem.evaluate(result.x)[0]], 3.375)
    assert type(result.multipliers) is tuple
    for term, wanted in enumerate([[2, 0], [-1, 0, 0], [0.5]]):
        assert_near(result.multipliers[term], wanted)
        assert_array_equal(solver.multipliers(term), result.multipliers[term])
    assert result.violation == solver.result("violation")


def test_a_term_may_leave_out_the_intercept(squares):
    problem = squares.linear(intercept=True)
    problem.add_constraints(np.eye(5), 0, 0)
    assert_near(solve(problem).x, [0, 0, 0, 0, 0, squares.b.mean()])


@pytest.mark.parametrize("isotropic", [True, False])
def test_an_image_is_read_by_rows(isotropic):
    image = np.array([[0.0, 1, 5], [2, 7, 3]])
    right, below = np.diff(image, axis=1, append=image[:, -1:]), np.diff(image, axis=0, append=image[-1:])
    problem = nearest(image.ravel())
    assert problem.add_image_variation(image.shape, 0.5, isotropic) == 0
    variation = np.linalg.norm([right, below], 2 if isotropic else 1, axis=0).sum()
    assert_allclose(problem.evaluate(image.ravel())[0], 0.5 * variation)

    # Each side of an edge moves by the strength over its width.
    problem = nearest(np.tile([0.0, 0, 4], 2))
    problem.add_image_variation((2, 3), 0.5, isotropic=isotropic)
    result = solve(problem)
    assert_near(result.x.reshape(2, 3), [[0.25, 0.25, 3.5]] * 2)
    assert_near(result.multipliers[0].reshape(2, 3, 2)[:, 1, 0], 0.5)


def test_a_solve_starts_from_the_given_multipliers():
    problem, stopped = nearest(), hybvr.Solver()
    stopped.set_progress(lambda *_: True)
    term = problem.add_constraints(ONES, 0, 0)
    for given, wanted in ([7.0], 7), (3, 3), (None, 0):
        problem.set_multipliers(term, given)
        assert_near(stopped.solve(problem, strict=False).multipliers[term], [wanted])
        assert_near(solve(problem).multipliers[term], [1])


def test_infeasibility_is_an_early_stop_that_names_its_rows():
    problem = nearest()
    problem.add_constraints(np.eye(4)[:3], lower=[1, 1, -9])
    problem.add_constraints([[1, 1, 0, 0]], upper=1)
    with pytest.raises(hybvr.NotConvergedError) as caught:
        solve(problem)
    result = solve(problem, strict=False)
    assert caught.value.status == caught.value.result.status == result.status == hybvr.Status.INFEASIBLE
    assert (bool(result), str(result.status)) == (False, "infeasible")
    assert result.violation > 0.01
    assert_array_equal(np.sign(np.concatenate(result.multipliers)), [-1, -1, 0, 1])


def test_a_cancelled_solve_still_has_an_array_for_each_term():
    problem, solver, cancel = nearest(), hybvr.Solver(), hybvr.Cancel()
    problem.add_constraints(ONES, 0, 0)
    cancel.request()
    solver.set_cancel(cancel)
    result = solver.solve(problem, strict=False)
    assert (result.status, [y.shape for y in result.multipliers]) == (hybvr.Status.STOPPED, [(1,)])


def test_multipliers_follow_paths_and_checkpoints():
    problem, solver = nearest(), hybvr.Solver(tolerance=1e-11)
    problem.set_identity("nearest")
    problem.set_penalty(hybvr.Penalty.elastic_net(4, l2=1))
    problem.add_constraints(ONES, 1, 1)
    assert_near(solver.solve_path(problem, [3, 2]).solutions, [POINT / 4, (POINT - 0.25) / 3])
    assert_near(solver.multipliers(0), [0.25])
    solver.set_checkpoint()
    whole = solver.solve(problem)
    assert_array_equal(solver.resume(problem, solver.checkpoint()).multipliers, whole.multipliers)


def test_a_result_without_terms(squares):
    solver = hybvr.Solver()
    for result in solver.solve(squares.linear()), hybvr.Result(hybvr.Status.OK, "", np.zeros(1), 0.0, 0.0, 1.0):
        assert (result.multipliers, result.violation) == ((), 0)
    with pytest.raises(hybvr.InvalidArgumentError, match="has 0 terms"):
        solver.multipliers(0)


def test_a_problem_keeps_the_arrays_of_its_terms_and_no_others():
    problem, rows, refused = nearest(), ONES.copy(), np.ones((1, 3))
    problem.add_constraints(rows, 0, 0)
    with pytest.raises(hybvr.InvalidArgumentError, match="3 columns"):
        problem.add_constraints(refused, 0, 0)
    kept, dropped = weakref.ref(rows), weakref.ref(refused)
    del rows, refused
    gc.collect()
    assert (kept() is None, dropped() is None) == (False, True)
    solver = hybvr.Solver(tolerance=1e-11)
    assert_near(solver.solve(problem).x, POINT - 1)
    del problem
    assert kept() is None
    assert_near(solver.multipliers(0), [1])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda p: p.add_constraints(ONES, [0, 0]), ValueError, r"lower has shape \(2,\)"),
        (lambda p: p.add_constraints(ONES, 1, 0), ValueError, "lower"),
        (lambda p: p.add_constraints(ONES, upper=[None]), ValueError, "missing"),
        (lambda p: p.add_constraints(np.ones(4), 0), ValueError, "two dimensions"),
        (lambda p: p.add_term(ONES, hybvr.Penalty.nonnegative(2)), ValueError, "size is 2"),
        (lambda p: p.add_term(ONES, abs), TypeError, "must be a Penalty"),
        (lambda p: p.add_image_variation((3, 2), 1), ValueError, "3 x 2 pixels"),
        (lambda p: p.add_image_variation(4, 1), ValueError, r"\(height, width\)"),
        (lambda p: p.add_image_variation((2.0, 2.0), 1), TypeError, "integer"),
        (lambda p: p.set_multipliers(0, [1, 2]), ValueError, r"y has shape \(2,\)"),
        (lambda p: p.set_multipliers(1, [1]), ValueError, "has 1 term"),
        (lambda p: p.term_rows(-1), ValueError, "has 1 term"),
    ],
)
def test_mistakes(call, error, words):
    problem = nearest()
    problem.add_constraints(ONES, 0)
    with pytest.raises(error, match=words):
        call(problem)
    assert problem.terms == 1


def test_the_kinked_losses():
    assert {"hinge", "quantile"} <= set(hybvr.LOSSES)
    problem = hybvr.Problem.linear(np.ones((11, 1)), np.arange(11), "quantile")
    assert_near(solve(problem).x, [5])
    problem.set_loss_parameter(0.8)
    assert_near(solve(problem).x, [8])
    # The widest margin between the points 1 and 2.
    ridge = hybvr.Penalty.elastic_net(1, l2=0.01)
    problem = hybvr.Problem.linear([[0], [1], [2], [4]], [0, 0, 1, 1], "hinge", intercept=True, penalty=ridge)
    assert_near(solve(problem).x, [2, -3])


def test_minimize_takes_linear_constraints():
    total, cap = LinearConstraint(np.ones(4), 0, 0), LinearConstraint(scipy.sparse.eye(1, 4), ub=0.5)
    one = hybvr.minimize(distance, np.zeros(4), jac=True, constraints=total, tol=1e-11)
    assert_near(np.append(one.x, one.multipliers), [2, -2, 1, -1, 1])
    keywords = {"jac": True, "bounds": [(-1, None)] * 4, "constraints": [total, cap], "tol": 1e-11}
    both = scipy.optimize.minimize(distance, np.zeros(4), method=hybvr.minimize, **keywords)
    assert both.success and both.violation <= 1e-11
    assert_near(np.append(both.x, both.multipliers), [0.5, -1, 1.25, -0.75, 0.75, 1.75])
    assert_near(both.jac, both.x - POINT)
    conflict = hybvr.minimize(distance, np.zeros(4), jac=True, constraints=(total, LinearConstraint(ONES, 1)))
    assert (conflict.success, conflict.status) == (False, hybvr.Status.INFEASIBLE)
    assert hybvr.minimize(distance, np.zeros(4), jac=True, constraints=None).multipliers == ()


def test_so_does_its_form_for_sums(squares):
    pinned = LinearConstraint(np.eye(5)[1:], 0, 0)
    result = hybvr.minimize(squares.single, np.zeros(5), 40, gives_value=True, constraints=pinned, tolerance=1e-11)
    column = squares.a[:, 0]
    assert_near(result.x, [column @ squares.b / (column @ column), 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (NonlinearConstraint(np.prod, 0, 1), "constraints is a NonlinearConstraint, but only linear"),
        ([LinearConstraint(ONES, 0), {"type": "eq", "fun": sum}], r"constraints\[1\] is a dict"),
        (LinearConstraint(ONES, 0, keep_feasible=True), "keep_feasible"),
    ],
)
def test_minimize_refuses_other_constraints(constraints, words):
    with pytest.raises(hybvr.InvalidArgumentError, match=words):
        hybvr.minimize(distance, np.zeros(4), jac=True, constraints=constraints)
