"""Callbacks on many threads, which a free-threaded Python runs at the same time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.typing import NDArray

import hybvr

Vector = NDArray[np.float64]
THREADS = 4
CALLS = 40


def test_threads_never_share_the_memory_of_a_callback() -> None:
    # Arrays of this length are large enough for the bridge to reuse their memory.
    components, dimension = 20, 5000

    def gradient(i: int, x: Vector, out: Vector) -> None:
        out[:] = x + i

    problem = hybvr.Problem(components, dimension)
    problem.set_gradient(gradient, thread_safe=True)

    def error_at(level: int) -> float:
        mean = problem.evaluate(np.full(dimension, level))[1]
        return float(np.abs(mean - level - (components - 1) / 2).max())

    with ThreadPoolExecutor(THREADS) as pool:
        assert max(pool.map(error_at, range(CALLS))) < 1e-12


def test_every_call_that_fails_on_a_shared_problem_raises() -> None:
    def gradient(i: int, x: Vector, out: Vector) -> None:
        raise KeyError(i)

    problem = hybvr.Problem(3, 2)
    problem.set_gradient(gradient, thread_safe=True)

    def fail(_: int) -> None:
        for _ in range(CALLS):
            # A call whose exception another thread has taken gets the library's error.
            with pytest.raises((KeyError, hybvr.Error)):
                problem.evaluate([0.0, 0.0])

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(fail, range(THREADS)))
