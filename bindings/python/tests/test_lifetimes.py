"""Nothing that Python can keep leads to freed memory."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hybvr


def test_the_locals_of_a_failed_gradient_can_be_printed(run_script):
    script = """
        import traceback, numpy as np, hybvr

        def gradient(i, x, out):
            out[:] = 7
            raise KeyError

        try:
            hybvr.minimize(gradient, np.full(100_000, 3.0), 2)
        except KeyError as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            print(frame.f_locals["x"].size, frame.f_locals["out"].sum(), "7." in repr(frame.f_locals))
    """
    assert run_script(script) == "100000 700000.0 True"


@pytest.mark.parametrize("hold", [lambda a: a, lambda a: a[::-1], memoryview, lambda a: np.frombuffer(a.base, a.dtype)])
@pytest.mark.parametrize("kind", ["single", "batch", "sparse", "prox", "loss", "reduce", "accelerator", "merit"])
def test_kept_arrays_keep_their_contents(squares, kind, hold):
    kept = []

    def keeping(function):
        def call(*arguments):
            result = function(*arguments)
            views = [hold(each) for each in arguments if isinstance(each, np.ndarray)]
            kept.extend((view, np.array(view)) for view in views)
            return result

        return call

    def loss(margins, targets, values, slopes, curvatures):
        values[:], slopes[:], curvatures[:] = (margins - targets) ** 2 / 2, margins - targets, 1

    def descend(_continued, step, x, gradient, candidate):
        candidate[:] = x - step * gradient
        return True

    problem, solver = squares.problem(), hybvr.Solver(max_passes=20)
    if kind == "loss":
        problem = hybvr.Problem.linear(squares.a, squares.b, keeping(loss))
    else:
        {
            "single": lambda: problem.set_gradient(keeping(squares.single)),
            "batch": lambda: problem.set_batch_gradient(keeping(squares.batch)),
            "sparse": lambda: problem.set_sparse_gradient(keeping(squares.sparse), 5, gives_value=True),
            "prox": lambda: problem.set_prox(keeping(lambda _, v, out: np.copyto(out, v))),
            "reduce": lambda: problem.set_reduction(0, 1, keeping(lambda *_: None)),
            "accelerator": lambda: solver.set_accelerator(keeping(descend)),
            "merit": lambda: solver.set_merit(keeping(lambda norm, *_: norm)),
        }[kind]()
    solver.solve(problem, strict=False)
    assert kept
    for view, contents in kept:
        assert_array_equal(view, contents)


def test_large_kept_arrays_are_not_recycled():
    kept = []

    def gradient(i, x, out):
        out[:] = i
        if i % 2:
            kept.append(out[-1:])

    problem = hybvr.Problem(200, 10_000)
    problem.set_gradient(gradient)
    assert_array_equal(problem.evaluate(np.zeros(10_000))[1], 99.5)
    assert_array_equal(np.concatenate(kept), np.arange(1, 200, 2))


@pytest.mark.parametrize("count", [-1, 6, 2**40])
def test_a_sparse_count_out_of_range_is_an_error(count):
    with pytest.raises(hybvr.Error, match="capacity"):
        hybvr.minimize(lambda *_: count, np.zeros(5), 1, form="sparse")


def test_a_solver_kept_from_a_progress_callback_stays_usable(squares):
    kept = []
    result = hybvr.minimize(squares.single, np.zeros(5), 40, progress=lambda solver, _: kept.append(solver))
    assert kept[0].result("passes") == result.passes


def test_another_thread_reads_a_running_solver_only_while_it_pauses(squares):
    solver, problem, seen = hybvr.Solver(), hybvr.Problem(40, 5), {}

    def read_trace():
        try:
            return len(solver.trace("passes"))
        except hybvr.Error as error:
            return error.status

    def look(where):
        if where not in seen:
            with ThreadPoolExecutor(1) as pool:
                seen[where] = pool.submit(read_trace).result()

    problem.set_gradient(lambda *arguments: look("gradient") or squares.single(*arguments))
    solver.set_progress(lambda *_: look("progress"))
    solver.solve(problem)
    assert seen == {"gradient": hybvr.Status.BUSY, "progress": 1}
    assert read_trace() == solver.result("rounds") + 1


def test_a_handle_cannot_be_changed_under_the_library(squares):
    matrix = hybvr.Matrix(squares.a)
    for handle, arguments in (matrix, [np.eye(2)]), (squares.problem(), [1, 1]), (hybvr.Solver(), []):
        with pytest.raises(TypeError, match="already initialised"):
            handle.__init__(*arguments)
    with pytest.raises(AttributeError):
        matrix.shape = (1, 5)
    assert_array_equal(hybvr.predict(matrix, np.eye(5)[0]), squares.a[:, 0])
