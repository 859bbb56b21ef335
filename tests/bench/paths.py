"""Paths of 100 strengths and their cross-validation, against glmnet and adelie at their default thresholds."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from cases import SOLVE_SECONDS, Case, load, read_csv
from harness import label, number, repeats, row, table, timed
from norms import Groups
from ours import ALONE, least_time
from servers import Adelie, Glmnet, Served

import hybvr

CHEAP = ["riboflavin-lasso", "leukemia-lasso", "arcene-l1", "arcene-group", "news20-l1", "mice-lasso"]
COSTLY = ["mice-group", "meg"]
STRENGTHS = np.geomspace(1, 0.01, 100)
FOLDS = 10
PATH_SECONDS = 60.0
THRESHOLD = 1e-7
TIGHT = 1e-10
TOLERANCE_ALONE = 1e-5


@cache
def path_case(name: str) -> Case:
    """The case with the least l1 that makes every weight zero."""
    case = Case(name, *read_csv(name), "squared", 1.0, 0.0, np.nan, np.nan, Groups(3)) if name == "meg" else load(name)
    return replace(case, l1=case.largest_l1())


def margins_of(case: Case, solutions: np.ndarray) -> Iterator[np.ndarray]:
    """Each solution's margins. Ten share a product, over the columns that they use."""
    for first in range(0, len(solutions), 10):
        batch = solutions[first : first + 10]
        weights = batch[:, : -case.outputs].reshape(len(batch), case.outputs, -1)
        used = np.flatnonzero(weights.any(axis=(0, 1)))
        products = case.rows[:, used] @ weights[:, :, used].reshape(len(batch) * case.outputs, len(used)).T
        yield from np.hsplit(products + batch[:, -case.outputs :].ravel(), len(batch))


def objectives_of(case: Case, solutions: np.ndarray) -> np.ndarray:
    """Infinite where the path ended early."""
    objectives = np.full(len(STRENGTHS), np.inf)
    for k, margins in enumerate(margins_of(case, solutions)):
        objectives[k] = case.mean_loss(margins) + STRENGTHS[k] * case.l1 * case.norm.value(case.weights(solutions[k]))
    return objectives


def violation_of(case: Case, solutions: np.ndarray) -> float:
    """The largest violation of the optimality conditions, relative to the strength."""
    worst = 0.0 if len(solutions) == len(STRENGTHS) else np.inf
    for strength, x, margins in zip(STRENGTHS, solutions, margins_of(case, solutions), strict=False):
        slopes = case.slopes(margins) / (strength * case.l1)
        worst = max(worst, case.norm.violation(case.weights(x), slopes.T @ case.rows), *np.abs(slopes.sum(axis=0)))
    return float(worst)


@contextmanager
def limited_solver(tolerance: float, seconds: float) -> Iterator[hybvr.Solver]:
    """The option time_limit applies to each fit, so a timer limits the whole."""
    solver, cancel = hybvr.Solver(tolerance=tolerance, time_limit=SOLVE_SECONDS), hybvr.Cancel()
    solver.set_cancel(cancel)
    timer = threading.Timer(seconds, cancel.request)
    timer.start()
    try:
        yield solver
    finally:
        timer.cancel()


@dataclass(frozen=True)
class Path:
    """Who ran it, and how. `setting` is a peer's class or hybvr's tolerance."""

    seconds: float
    layout: str
    setting: Any
    objectives: np.ndarray

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.objectives).all())

    def error(self, optima: np.ndarray) -> float:
        return float(np.max(self.objectives - optima) / optima[0]) if self.complete else np.inf


def solve(case: Case, data: Any, tolerance: float) -> tuple[float, hybvr.PathResult]:
    with limited_solver(tolerance, PATH_SECONDS) as solver:
        return timed(lambda: solver.solve_path(case.problem(data), STRENGTHS, strict=False))


def our_path(case: Case, layout: str, tolerance: float) -> Path:
    data = case.stored(layout)
    seconds, result = solve(case, data, tolerance)
    for _ in range(repeats(seconds) if result.converged and seconds < 3 else 0):
        seconds = min(seconds, solve(case, data, tolerance)[0])
    return Path(seconds, layout, tolerance, objectives_of(case, result.solutions))


def peer_fit(peer: type[Served], case: Case, layout: str, cap: float) -> tuple[float, np.ndarray]:
    path = partial(peer(case, case.stored(layout)).path, STRENGTHS, THRESHOLD, cap)
    seconds, solutions = path()
    runs = min(repeats(seconds), 9) if seconds < 3 else 0
    return min([seconds, *(path()[0] for _ in range(runs))]), solutions


def peer_paths(case: Case) -> list[Path]:
    """The fastest comes first. One that falls far behind is abandoned."""
    paths, cap = [], PATH_SECONDS
    for peer in (peer for peer in (Adelie, Glmnet) if peer.takes(case)):
        for layout in case.layouts("F", "csc"):
            seconds, solutions = peer_fit(peer, case, layout, cap)
            paths.append(Path(seconds, layout, peer, objectives_of(case, solutions)))
            cap = min(cap, 2 * seconds + 1) if paths[-1].complete else cap
    return sorted(paths, key=lambda path: (not path.complete, path.seconds))


def reference(case: Case) -> tuple[np.ndarray, float]:
    """The objectives along a tight path, and its violation."""
    solutions = solve(case, case.stored(case.our_layouts()[-1]), TIGHT)[1].solutions
    return objectives_of(case, solutions), violation_of(case, solutions)


def loosest(case: Case, layout: str, start: float, goal: float, optima: np.ndarray) -> Path:
    """Our path at the loosest power of ten that meets the goal. The search goes up or down from `start`."""
    path = our_path(case, layout, start)
    if path.error(optima) <= goal:
        while path.setting < 0.05 and (looser := our_path(case, layout, 10 * path.setting)).error(optima) <= goal:
            path = looser
    while path.complete and path.error(optima) > goal and path.setting > 5 * TIGHT:
        path = our_path(case, layout, path.setting / 10)
    return path


@dataclass(frozen=True)
class Match:
    ours: Path
    peers: list[Path]
    optima: np.ndarray
    violation: float
    right: bool


@cache
def match(name: str) -> Match:
    case = path_case(name)
    peers = [] if ALONE else peer_paths(case)
    tight, violation = reference(case)
    optima = np.min([tight, *(peer.objectives for peer in peers)], axis=0)
    if ALONE:
        goal, runs = 1.0, [our_path(case, layout, TOLERANCE_ALONE) for layout in case.our_layouts()]
    else:
        # Where the peers give up, we get no credit for their error.
        goal = max(peers[0].error(optima), 1e-14) if peers[0].complete else THRESHOLD
        tolerance, runs = min(0.1, 10 ** np.ceil(np.log10(10 * goal))), []
        for layout in reversed(case.our_layouts()):
            # The layouts agree on the error, so the first one's search serves the others.
            runs.append(our_path(case, layout, tolerance) if runs else loosest(case, layout, tolerance, goal, optima))
            tolerance = runs[-1].setting
            if not runs[-1].complete:
                break
    ours = min(runs, key=lambda path: (path.error(optima) > goal, path.seconds))
    optima = np.min([optima, *(path.objectives for path in runs)], axis=0)
    return Match(ours, peers, optima, violation, ours.error(optima) <= goal)


def paths(names: list[str]) -> None:
    note = (
        "100 strengths, down to 0.01 of the largest. An error is the largest along the path, relative to the first "
        "objective, and is measured from the lowest objectives of any run. These include a tight solve, whose "
        "violation of the optimality conditions, relative to the strength, is shown."
    )
    columns = "case", "hybvr ms", "layout", "tolerance", "error", "violation"
    if ALONE:
        table("Paths", *columns, "points solved", note=note)
    else:
        note += " hybvr takes the loosest tolerance that is as accurate as the faster peer at its default threshold."
        table("Paths", *columns, "faster peer", "ms", "error", "ratio", "other peer", note=note)
    for name in names:
        found = match(name)
        ours, optima = found.ours, found.optima
        cells = [1e3 * ours.seconds, ours.layout, ours.setting, ours.error(optima), found.violation]
        if ALONE:
            cells.append(np.isfinite(ours.objectives).sum())
        else:
            best, *others = found.peers
            other = next((path for path in others if path.setting != best.setting), None)
            cells += best.setting.name, 1e3 * best.seconds, best.error(optima)
            cells.append(min(best.seconds, PATH_SECONDS) / ours.seconds)
            cells.append(f"{number(1e3 * other.seconds)} ({other.error(optima):.0e})" if other else "")
        row(label(name, found.right), *cells)


def peer_validation(case: Case, path: Path, fold_of: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds of a path and a prediction for each fold, and the mean held-out losses."""

    def part(chosen: np.ndarray) -> Case:
        return replace(case, rows=case.rows[chosen], targets=case.targets[chosen])

    def predict(held: Case, solutions: np.ndarray) -> np.ndarray:
        return np.array([held.mean_loss(margins) for margins in margins_of(held, solutions)])

    total, means = 0.0, np.zeros(len(STRENGTHS))
    for fold in range(FOLDS):
        seconds, solutions = peer_fit(path.setting, part(fold_of != fold), path.layout, PATH_SECONDS)
        if len(solutions) < len(STRENGTHS):
            return np.inf, means * np.nan
        predicting, losses = timed(partial(predict, part(fold_of == fold), solutions))
        total, means = total + seconds + predicting, means + np.mean(fold_of == fold) * losses
    return total, means


@dataclass(frozen=True)
class Curve:
    means: np.ndarray
    converged: bool


def our_validation(case: Case, data: Any, tolerance: float, fold_of: np.ndarray) -> Curve:
    with limited_solver(tolerance, 2 * PATH_SECONDS) as solver:
        try:
            validation = solver.cross_validate(case.problem(data), STRENGTHS, fold_of=fold_of, metric="loss")
        except hybvr.NotConvergedError:
            return Curve(STRENGTHS * np.nan, False)
    return Curve(validation.means, True)


def cv(names: list[str]) -> None:
    note = "Ten folds on one thread, with the settings of the paths."
    columns = "case", "hybvr ms", "layout", "tolerance", "least held-out loss"
    if not ALONE:
        note += (
            " A peer's time is that of ten paths and their predictions, without the copying of rows. The last number "
            "is the largest difference between the two curves of held-out loss, relative to their start."
        )
        columns += "faster peer", "ms", "ratio", "difference"
    table("Cross-validation", *columns, note=note)
    for name in names:
        case, found = path_case(name), match(name)
        if not found.right:
            row(label(name, False), *[""] * (len(columns) - 1))
            continue
        fold_of = np.random.default_rng(0).permutation(len(case.targets)) % FOLDS
        layout, tolerance = found.ours.layout, found.ours.setting
        seconds, curve = least_time(partial(our_validation, case, case.stored(layout), tolerance, fold_of))
        cells = [1e3 * seconds, layout, tolerance, float(curve.means.min())]
        if not ALONE:
            close = [path for path in found.peers if path.seconds <= 1.2 * found.peers[0].seconds]
            runs = [(*peer_validation(case, path, fold_of), path.setting.name) for path in close]
            theirs, means, peer = min(runs, key=lambda run: run[0])
            cells += peer, 1e3 * theirs, theirs / seconds, float(np.abs(curve.means - means).max() / means[0])
        row(label(name, curve.converged), *cells)
