"""Cox models against R: fits against survival's coxph, and lasso paths against glmnet."""

import lzma
from dataclasses import dataclass, replace
from functools import partial

import in_r
import numpy as np
from cases import SHARED
from harness import best_time, label, main, row, table

import hybvr

FITS = ["veteran", "veteran-strata", "flchain", "nafld", "nafld-strata"]
PATHS = ["dlbcl", "flchain", "nafld"]
STRATUM_COLUMNS = {"veteran": "celltype", "nafld": "male"}
TIES = ["efron", "breslow"]
LEAST_DIGITS = 6
THRESHOLD = 1e-7  # glmnet's default
TIGHT = 1e-10


@dataclass(frozen=True)
class Survival:
    rows: np.ndarray
    stops: np.ndarray
    events: np.ndarray
    starts: np.ndarray | None
    strata: np.ndarray | None

    def problem(self, ties: str, penalty: hybvr.Penalty | None = None) -> hybvr.Problem:
        return hybvr.Problem.cox(
            self.rows, self.stops, self.events, starts=self.starts, strata=self.strata, ties=ties, penalty=penalty
        )

    def breslow_losses(self, solutions: np.ndarray) -> np.ndarray:
        """F for each solution, straight from its definition."""
        margins = self.rows @ solutions.T
        margins -= margins.max(axis=0)
        times, counts = np.unique(self.stops[self.events == 1], return_counts=True)
        at_risk = times[:, None] <= self.stops
        if self.starts is not None:
            at_risk &= times[:, None] > self.starts
        return (counts @ np.log(at_risk @ np.exp(margins)) - self.events @ margins) / len(self.stops)


def load(case: str) -> Survival:
    """Rows with a missing cell are dropped, as are those that are never at risk, which glmnet refuses."""
    name, _, stratified = case.partition("-")
    with lzma.open(SHARED / f"data/{name}.csv.xz", "rt") as file:
        names = file.readline().strip().split(",")
        cells = np.loadtxt(file, delimiter=",", converters=lambda cell: np.nan if cell in ("", "NA") else float(cell))
    complete = ~np.isnan(cells).any(axis=1) & (cells[:, names.index("event") - 1] > 0)
    columns = dict(zip(names, cells[complete].T, strict=True))
    columns.pop("id", None)
    starts, stops = columns.pop("start", None), columns.pop("stop" if "stop" in columns else "time")
    events = columns.pop("event")
    strata = columns.pop(STRATUM_COLUMNS[name]).astype(np.int64) if stratified else None
    if (kinds := columns.pop("celltype", None)) is not None:
        columns |= {f"celltype {kind}": kinds == kind for kind in np.unique(kinds)[1:]}
    return Survival(np.array(list(columns.values()), dtype=float).T, stops, events, starts, strata)


def fit(data: Survival, ties: str) -> np.ndarray:
    return hybvr.Solver().solve(data.problem(ties)).x


def refined_fit(data: Survival, ties: str) -> np.ndarray:
    problem = data.problem(ties)
    return problem.refine(hybvr.Solver().solve(problem).x)


def fits(names: list[str]) -> None:
    note = (
        "hybvr's time runs from the arrays to the estimates, without and with Problem.refine. Both sides have their "
        "defaults, and coxph's core is the routine coxph.fit or agreg.fit alone. The digits are those of the refined "
        "fit that agree with a tight coxph, in the worst estimate, the log-likelihood and the concordance."
    )
    columns = "hybvr ms", "refined ms", "coxph ms", "ratio", "core ms", "estimates", "log-likelihood", "concordance"
    table("Cox fits", "case", "ties", *columns, note=note)
    for name in names:
        data = load(name)
        for ties in TIES:
            rough, _ = best_time(partial(fit, data, ties))
            seconds, x = best_time(partial(refined_fit, data, ties))
            (whole, core), theirs = in_r.run("cox.R", vars(data), "coxph", ties)
            agreement = [
                in_r.digits(x, theirs[:-2]),
                in_r.digits(-data.problem(ties).score(x) * len(data.stops), theirs[-2]),
                in_r.digits(data.problem(ties).score(x, "concordance"), theirs[-1]),
            ]
            times = 1e3 * rough, 1e3 * seconds, 1e3 * whole, whole / seconds, 1e3 * core
            row(label(name, min(agreement[:2]) >= LEAST_DIGITS, "differs"), ties, *times, *agreement)


def lasso(data: Survival) -> hybvr.Problem:
    return data.problem("breslow", hybvr.Penalty.elastic_net(data.rows.shape[1], 1.0))


def our_path(data: Survival, strengths: np.ndarray, tolerance: float) -> np.ndarray:
    return hybvr.Solver(tolerance=tolerance).solve_path(lasso(data), strengths).solutions


def race_path(name: str) -> None:
    data = load(name)
    data = replace(data, rows=np.asfortranarray((data.rows - data.rows.mean(axis=0)) / data.rows.std(axis=0)))
    strengths = hybvr.Solver().path_strengths(lasso(data), 100, 0.01)
    (peer_seconds,), flat = in_r.run("cox.R", vars(data) | {"strengths": strengths}, "glmnet", THRESHOLD)
    theirs = flat.reshape(-1, data.rows.shape[1])
    strengths = strengths[: len(theirs)]

    def objectives(solutions: np.ndarray) -> np.ndarray:
        return data.breslow_losses(solutions) + strengths * np.abs(solutions).sum(axis=1)

    optima = np.minimum(objectives(our_path(data, strengths, TIGHT)), objectives(theirs))

    def error(solutions: np.ndarray) -> float:
        return float(np.max(objectives(solutions) - optima) / optima[0])

    goal = error(theirs)
    tolerances = (10.0**-power for power in range(2, 10))
    tolerance = next((each for each in tolerances if error(our_path(data, strengths, each)) <= goal), TIGHT)
    seconds, ours = best_time(partial(our_path, data, strengths, tolerance))
    default_seconds, _ = best_time(partial(our_path, data, strengths, 1e-8))
    cells = 1e3 * seconds, tolerance, error(ours), 1e3 * peer_seconds, goal, peer_seconds / seconds
    row(label(name, error(ours) <= goal), len(strengths), *cells, 1e3 * default_seconds)


def paths(names: list[str]) -> None:
    note = (
        "The lasso with Breslow's rule on standardised columns, for 100 strengths down to 0.01 of the largest, or as "
        "many as glmnet solves. An error is the largest along the path, relative to the first objective. hybvr takes "
        "the loosest tolerance that is as accurate as glmnet at its default threshold."
    )
    columns = "points", "hybvr ms", "tolerance", "error", "glmnet ms", "error", "ratio", "hybvr ms at 1e-8"
    table("Cox paths", "case", *columns, note=note)
    for name in names:
        race_path(name)


if __name__ == "__main__":
    main({"fits": (fits, FITS), "paths": (paths, PATHS)})
