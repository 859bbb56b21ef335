"""hybvr's side of a comparison."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from cases import Case
from harness import repeats, timed

import hybvr

ALONE = os.environ.get("HYBVR_BENCH_ALONE") == "1"


def least_time(call: Callable[[], Any]) -> tuple[float, Any]:
    """As harness.best_time, but a solve that is long or does not converge runs only once."""
    first, outcome = timed(call)
    runs = repeats(first) if outcome.converged and first < 3 else 0
    return min([first, *(timed(call)[0] for _ in range(runs))]), outcome


@dataclass(frozen=True)
class Run:
    seconds: float
    layout: str
    result: hybvr.Result
    right: bool


def fastest_layout(case: Case) -> Run:
    """The solve with default options, in the best layout."""

    def run(layout: str) -> Run:
        seconds, result = least_time(partial(case.solve, case.stored(layout)))
        return Run(seconds, layout, result, case.certifies(result))

    return min(map(run, case.our_layouts()), key=lambda run: (not run.right, run.seconds))
