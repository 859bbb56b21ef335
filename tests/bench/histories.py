"""How the objective fell during a solve, and a store under build/ for the histories of peers."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from cases import WORK

import hybvr

# A peer's run has settled once this many passes have added less than this share to its fall.
SETTLED_PASSES, SETTLED_SHARE = 100, 1e-13


@dataclass(frozen=True)
class History:
    """P was objectives[k] after passes[k] passes."""

    passes: np.ndarray
    objectives: np.ndarray

    @classmethod
    def of_each_pass(cls, objectives: np.ndarray) -> "History":
        return cls(np.arange(1.0, len(objectives) + 1), objectives)

    @property
    def least(self) -> float:
        return float(np.nanmin(self.objectives))


@dataclass(frozen=True)
class Scale:
    """Turns objectives into errors."""

    at_start: float
    optimum: float

    def error(self, objective: float) -> float:
        return (objective - self.optimum) / (self.at_start - self.optimum)

    def passes_to(self, error: float, history: History) -> float:
        reached = history.objectives <= self.optimum + error * (self.at_start - self.optimum)
        return float(history.passes[reached].min(initial=np.inf))

    def cell(self, error: float, history: History) -> str:
        """The passes to an error, or in brackets the least error of a run that never reached it."""
        passes = self.passes_to(error, history)
        return f"{passes:,.0f}" if passes < np.inf else f"({self.error(history.least):.0e})"


class Recorder:
    """Keeps the least P after each of a peer's passes. A call returns whether the run should end."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.least: list[float] = []

    def __call__(self, objective: float) -> bool:
        least = self.least
        least.append(float(np.fmin(objective, least[-1] if least else np.inf)))
        if len(least) <= SETTLED_PASSES:
            return False
        settled = least[-1 - SETTLED_PASSES] - least[-1] < SETTLED_SHARE * (least[0] - least[-1])
        return settled or len(least) >= self.budget


def remembered(name: str, sources: list[str], run: Callable[[], list[float]]) -> History:
    """A peer's history. It is run again only when the text of the code that determines it has changed."""
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()[:12]
    path = WORK / f"histories/{name}.{digest}.npy"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, run())
        partial.rename(path)
    return History.of_each_pass(np.load(path))


def watch(
    solver: hybvr.Solver, problem: hybvr.Problem, passes: Callable[[], float], objective: Callable[[np.ndarray], float]
) -> tuple[History, str, np.ndarray]:
    """Solves from the default start. Returns the history of its rounds and its return, its status, and its last x."""
    points = []
    last = np.zeros(problem.dimension)

    def note(x: np.ndarray) -> None:
        last[:] = x
        points.append((passes(), objective(x)))

    solver.set_progress(lambda _, x: note(x))
    try:
        note(solver.solve(problem, strict=False).x)
    except hybvr.Error:
        note(last)
    return History(*np.transpose(points)), solver.result("status"), last
