"""Linear models: the race against the peers, and how hybvr certifies and scales."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import harness
import numpy as np
from cases import ACCURACY, SOLVE_SECONDS, Case, listed, load, log_exposures
from harness import label, peak_megabytes, row, table
from norms import Groups
from ours import least_time
from paths import CHEAP, COSTLY, cv, paths
from race import race, structured
from rivals import glum_model
from scipy import sparse

import hybvr

LARGE = ["covtype", "fremtpl", "usps", "mice-lasso", "mice-ridge", "news20-20"]
SMALL = ["sonar", "german", "breast-cancer", "mushrooms", "leukemia-l1", "cadata-enet"]
GROWTH = "case", "layout", "ms", "ms, tenfold", "ratio", "MB", "MB, tenfold", "ratio"
WIDE = ["mice-lasso", "mice-group", "mice-slope", "mice-ridge", "arcene-group", "news20-l1"]


def gap(names: list[str]) -> None:
    note = "Default options. The gap and the error are relative to P(0) - P*, and rounding is 1e-13 of |P*| and |P(0)|."
    table("The certificate", "case", "layout", "status", "passes", "error", "gap", note=note)
    for case in map(load, names):
        for layout in case.layouts():
            result = case.solve(case.stored(layout))
            cells = result.status, result.passes, case.error(result.x), result.gap / (case.at_zero - case.optimum)
            row(label(case.name, case.certifies(result), "not certified"), layout, *cells)


def exposure(_: list[str]) -> None:
    case = load("fremtpl")
    offsets = log_exposures()
    problem = case.problem(case.rows)
    problem.set_offsets(offsets)
    ours = hybvr.Solver(time_limit=SOLVE_SECONDS).solve(problem).x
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
        for layout in case.our_layouts():
            solve = partial(case.solve, case.stored(layout))
            runs = [least_time(partial(solve, threads=count)) for count in (1, 2)]
            if runs[0][0] < 3:
                runs += [least_time(partial(solve, threads=count)) for count in (1, 2)]
            one, two = (min(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
            right = all(result.converged and case.error(result.x) <= ACCURACY for _, result in runs)
            row(label(case.name, right), layout, 1e3 * one, 1e3 * two, one / two)


def growth(tenth: Case, whole: Case, layouts: list[str]) -> None:
    for layout in layouts:
        solves = [partial(case.solve, case.stored(layout)) for case in (tenth, whole)]
        (short, first), (long, second) = map(least_time, solves)
        right = first.converged and second.converged and whole.error(second.x) <= ACCURACY
        small, large = (peak_megabytes(solve)[0] if right else np.nan for solve in solves)
        cells = 1e3 * short, 1e3 * long, long / short, small, large, large / small if small else np.inf
        row(label(whole.name, right), layout, *cells)


def rows(names: list[str]) -> None:
    note = "Every tenth row, against all. Memory is the solver's peak beyond the caller's data."
    table("Ten times the rows", *GROWTH, note=note)
    for whole in map(load, names):
        growth(replace(whole, rows=whole.rows[::10], targets=whole.targets[::10].copy()), whole, whole.layouts())


def columns(names: list[str]) -> None:
    note = (
        "Every tenth column or group, against all. A sparse penalty keeps its fraction of the strength that makes "
        "every weight zero. Memory is the solver's peak beyond the caller's data."
    )
    table("Ten times the columns", *GROWTH, note=note)
    for whole in map(load, names):
        width = whole.norm.width if isinstance(whole.norm, Groups) else 1
        tenth = replace(whole, rows=whole.rows[:, np.arange(whole.rows.shape[1]) // width % 10 == 0])
        growth(replace(tenth, l1=whole.l1 * tenth.largest_l1() / whole.largest_l1()), whole, whole.our_layouts())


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
            "structured": (structured, listed("structured")),
            "gap": (gap, listed()),
            "exposure": (exposure, ["fremtpl"]),
            "threads": (threads, LARGE + SMALL),
            "paths": (paths, CHEAP + COSTLY),
            "cv": (cv, CHEAP + [name for name in COSTLY if name in sys.argv]),
            "rows": (rows, ["covtype", "fremtpl"]),
            "columns": (columns, WIDE),
            "memory": (memory, ["covtype", "fremtpl"]),
        }
    )
