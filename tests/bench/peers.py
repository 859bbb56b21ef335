"""Linear models: the race against the peers, and how hybvr certifies and scales."""

import lzma
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import harness
import numpy as np
from cases import ACCURACY, SHARED, Case, listed, load
from harness import best_time, label, peak_megabytes, repeats, row, table
from race import race
from rivals import Glmnet, glum_model
from scipy import sparse
from scipy.special import expit

import hybvr

LARGE = ["covtype", "fremtpl", "usps"]
SMALL = ["sonar", "german", "breast-cancer", "mushrooms", "leukemia-l1", "cadata-enet"]
PATHS = ["leukemia-lasso", "leukemia-l1", "news20-lasso", "news20-l1"]


def gap(names: list[str]) -> None:
    note = "Default options. The gap and the error are relative to P(0) - P*, and rounding is 1e-13 of |P*| and |P(0)|."
    table("The certificate", "case", "layout", "status", "passes", "error", "gap", note=note)
    for case in map(load, names):
        span, rounding = case.at_zero - case.optimum, 1e-13 * max(abs(case.optimum), abs(case.at_zero))
        for layout in case.layouts():
            result = case.solve(case.stored(layout))
            error = case.error(result.x)
            right = result.converged and error <= ACCURACY and result.gap >= error * span - rounding
            row(
                label(case.name, right, "not certified"), layout, result.status, result.passes, error, result.gap / span
            )


def exposure(_: list[str]) -> None:
    case = load("fremtpl")
    with lzma.open(SHARED / "data/fremtpl2freq.exposure.txt.xz") as file:
        offsets = np.log(np.loadtxt(file))
    problem = case.problem(case.rows)
    problem.set_offsets(offsets)
    ours = hybvr.Solver().solve(problem).x
    model = glum_model(case, 1e-10).fit(case.stored("csc"), case.targets, offset=offsets)
    theirs = np.append(model.coef_, model.intercept_)

    def objective(x: np.ndarray) -> float:
        margins = case.rows @ x[:-1] + x[-1] + offsets
        return np.mean(np.exp(margins) - case.targets * margins) + case.l2 / 2 * (x[:-1] @ x[:-1])

    error = (objective(ours) - objective(theirs)) / (objective(0 * ours) - objective(theirs))
    rates = np.abs(np.expm1(case.rows @ (ours - theirs)[:-1] + (ours - theirs)[-1]))
    columns = "error against glum", "claim rates differ by, on average", "at most"
    table("Poisson regression with exposure", "case", *columns)
    row(case.name, error, rates.mean(), rates.max())


def threads(names: list[str]) -> None:
    note = "Milliseconds on one thread and on two. The ratio is the speed-up."
    table("Two threads", "case", "layout", "one", "two", "ratio", note=note)
    for case in map(load, names):
        for layout in case.layouts():
            solve = partial(case.solve, case.stored(layout))
            runs = [best_time(partial(solve, threads=count)) for count in (1, 2, 1, 2)]
            one, two = (min(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
            right = all(result.converged and case.error(result.x) <= ACCURACY for _, result in runs)
            row(label(case.name, right), layout, 1e3 * one, 1e3 * two, one / two)


def path_case(name: str) -> Case:
    """The case with the least l1 that makes every weight zero."""
    case = replace(load("news20-l1"), name=name, loss="squared") if name == "news20-lasso" else load(name)
    targets = case.targets if case.loss == "squared" else (case.targets > 0) * 1.0
    return replace(case, l1=float(np.abs(case.rows.T @ (targets - targets.mean())).max()) / len(targets))


def path_objectives(case: Case, strengths: np.ndarray, solutions: np.ndarray) -> np.ndarray:
    if len(solutions) < len(strengths):
        return np.full(len(strengths), np.inf)
    return np.array([replace(case, l1=case.l1 * s).objective(x) for s, x in zip(strengths, solutions, strict=True)])


def optimality(case: Case, l1: float, x: np.ndarray) -> float:
    """The largest violation of the optimality conditions, relative to l1."""
    margins, y = case.rows @ x[:-1] + x[-1], case.targets
    slopes = (margins - y if case.loss == "squared" else -y * expit(-y * margins)) / len(y)
    gradient = case.rows.T @ slopes
    violations = np.where(x[:-1] == 0, np.abs(gradient) - l1, np.abs(gradient + l1 * np.sign(x[:-1])))
    return max(violations.max(), abs(slopes.sum())) / l1


def compare_paths(case: Case) -> None:
    strengths = np.geomspace(1, 0.01, 100)
    layouts = {layout: case.stored(layout) for layout in case.layouts() + case.layouts("F", "csc")}

    def solve(layout: str, tolerance: float) -> np.ndarray:
        solver = hybvr.Solver(tolerance=tolerance)
        return solver.solve_path(case.problem(layouts[layout]), strengths, strict=False).solutions

    reference = solve(case.layouts()[0], 1e-13)
    optima = path_objectives(case, strengths, reference)
    violation = max(optimality(case, case.l1 * s, x) for s, x in zip(strengths, reference, strict=True))

    def error(solutions: np.ndarray) -> float:
        return float(np.max(path_objectives(case, strengths, solutions) - optima) / optima[0])

    glmnet = Glmnet(case, layouts[case.layouts("F", "csc")[0]])
    for threshold in 1e-7, 1e-10, 1e-13:
        theirs, solutions = glmnet.path(strengths, threshold, 60)
        if theirs < 10:
            theirs = min(theirs, *(glmnet.path(strengths, threshold, 60)[0] for _ in range(repeats(theirs))))
        wanted = error(solutions)
        # Where glmnet gives up, we get no credit for its error.
        goal = wanted if wanted < np.inf else ACCURACY
        runs = []
        for layout in layouts:
            for tolerance in np.minimum(max(goal, 1e-14) * np.logspace(2, -2, 5), 1):
                if (reached := error(solve(layout, tolerance))) <= goal:
                    runs.append((best_time(partial(solve, layout, tolerance))[0], layout, reached))
                    break
        ours, layout, reached = min(runs, default=(np.inf, "", np.nan))
        cells = threshold, 1e3 * theirs, wanted, 1e3 * ours, layout, reached, theirs / ours, violation
        row(case.name, *cells)


def paths(names: list[str]) -> None:
    note = (
        "100 penalties, down to 0.01 of the largest. An error is the largest along the path, relative to the first "
        "objective. hybvr takes the loosest tolerance that matches glmnet's error. Errors are measured from a tight "
        "solve, whose violation of the optimality conditions, relative to the penalty, is the last number."
    )
    columns = "glmnet's thresh", "ms", "error", "hybvr ms", "layout", "error", "ratio", "violation"
    table("Paths", "case", *columns, note=note)
    for name in names:
        compare_paths(path_case(name))


def rows(names: list[str]) -> None:
    note = "Every tenth row, against all. Memory is the solver's peak beyond the caller's data."
    columns = "ms", "ms, tenfold", "ratio", "MB", "MB, tenfold", "ratio"
    table("Ten times the rows", "case", "layout", *columns, note=note)
    for whole in map(load, names):
        tenth = replace(whole, rows=whole.rows[::10], targets=whole.targets[::10].copy())
        for layout in whole.layouts():
            solves = [partial(case.solve, case.stored(layout)) for case in (tenth, whole)]
            (short, first), (long, second) = map(best_time, solves)
            (small, _), (large, _) = map(peak_megabytes, solves)
            right = first.converged and second.converged and whole.error(second.x) <= ACCURACY
            cells = 1e3 * short, 1e3 * long, long / short, small, large, large / small
            row(label(whole.name, right), layout, *cells)


def megabytes_of(data: Any) -> float:
    return (
        sum(part.nbytes for part in ([data.data, data.indices, data.indptr] if sparse.issparse(data) else [data])) / 1e6
    )


def memory(names: list[str]) -> None:
    table("Memory", "case", "layout", "matrix MB", "solver's peak MB")
    for case in map(load, names):
        for layout in case.layouts():
            data = case.stored(layout)
            peak, result = peak_megabytes(partial(case.solve, data))
            right = result.converged and case.error(result.x) <= ACCURACY
            row(label(case.name, right), layout, megabytes_of(data), peak)


if __name__ == "__main__":
    # The peers warn at every tolerance that is too loose or too tight for them.
    warnings.simplefilter("ignore")
    harness.main(
        {
            "race": (race, listed()),
            "gap": (gap, listed()),
            "exposure": (exposure, ["fremtpl"]),
            "threads": (threads, LARGE + SMALL),
            "paths": (paths, PATHS),
            "rows": (rows, ["covtype", "fremtpl"]),
            "memory": (memory, ["covtype", "fremtpl"]),
        }
    )
