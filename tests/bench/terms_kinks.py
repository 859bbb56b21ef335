"""The hinge and quantile losses, beside liblinear, ReHLine and R's quantreg."""

import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import read_svm
from harness import best_time, row, table, timed
from scipy import sparse

import hybvr

TARGET = 1e-6
PATIENCE = 10.0
LEVEL = 0.9
TOLERANCES = [10.0**-digits for digits in range(1, 11)]
# The seconds that a fit took, and its weights followed by any intercept.
Fit = tuple[float, np.ndarray]


@dataclass
class Kinked:
    """The hinge cases have a ridge and no intercept, since liblinear and ReHLine would penalise one."""

    data: Any
    targets: np.ndarray
    loss: str
    ridge: float = 0.0

    def objective(self, x: np.ndarray) -> float:
        weights = x[: self.data.shape[1]]
        margins = self.data @ weights + x[self.data.shape[1] :].sum()
        if self.loss == "hinge":
            losses = np.maximum(1 - self.targets * margins, 0)
        else:
            losses = np.maximum(LEVEL * (self.targets - margins), (LEVEL - 1) * (self.targets - margins))
        return float(losses.mean() + self.ridge / 2 * weights @ weights)

    def layouts(self) -> dict[str, "Kinked"]:
        """A sparse matrix that is over a quarter full is also tried as a dense one."""
        if not sparse.issparse(self.data):
            return {"C": self}
        is_full = 4 * self.data.nnz > np.prod(self.data.shape)
        return {"csr": self, **({"C": replace(self, data=self.data.toarray())} if is_full else {})}

    def solve(self, tolerance: float) -> np.ndarray:
        problem = hybvr.Problem.linear(self.data, self.targets, self.loss, intercept=self.ridge == 0)
        if self.loss == "quantile":
            problem.set_loss_parameter(LEVEL)
        problem.set_penalty(hybvr.Penalty.elastic_net(self.data.shape[1], l2=self.ridge))
        return hybvr.Solver(tolerance=tolerance).solve(problem).x


def classification(name: str) -> Kinked:
    data, labels = read_svm(name)
    return Kinked(data, np.where(labels == labels.max(), 1.0, -1.0), "hinge", 1e-4)


def housing(ridge: float) -> Kinked:
    """ReHLine needs a ridge, and makes no progress on raw columns, so with a ridge the data are standardised."""
    data, targets = read_svm("cadata")
    data = data.toarray()
    if ridge > 0:
        data, targets = (data - data.mean(0)) / data.std(0), (targets - targets.mean()) / targets.std()
        data = np.column_stack([data, np.ones(len(targets))])
    return Kinked(data, targets, "quantile", ridge)


CASES: dict[str, Callable[[], Kinked]] = {
    **{name: partial(classification, name) for name in ("a9a", "ijcnn1", "reuters")},
    "cadata": partial(housing, 0.0),
    "cadata-ridge": partial(housing, 1e-4),
}


def liblinear_fits(case: Kinked) -> Iterable[Fit]:
    from liblinear import liblinearutil as liblinear

    problem = liblinear.problem(case.targets, sparse.csr_matrix(case.data))
    for tolerance in TOLERANCES:
        options = liblinear.parameter(f"-s 3 -q -c {1 / (case.ridge * len(case.targets))} -e {tolerance:.10f}")
        seconds, model = best_time(partial(liblinear.train, problem, options))
        yield seconds, np.array(model.get_decfun(model.get_labels().index(1))[0])


def rehline_fits(case: Kinked) -> Iterable[Fit]:
    """ReHLine takes dense data, and a loss as a sum of max(0, U m + V)."""
    from rehline import ReHLine_solver

    data = case.data.toarray() if sparse.issparse(case.data) else case.data
    ones = np.ones_like(case.targets) / (case.ridge * len(case.targets))
    if case.loss == "hinge":
        slopes, levels = [-case.targets * ones], [ones]
    else:
        slopes = [-LEVEL * ones, (1 - LEVEL) * ones]
        levels = [-slope * case.targets for slope in slopes]
    for tolerance in TOLERANCES:
        arguments = {"U": np.array(slopes), "V": np.array(levels), "max_iter": 10**6, "tol": tolerance, "verbose": 0}
        seconds, result = timed(partial(ReHLine_solver, data, **arguments))
        yield seconds, np.array(result.beta)


def quantreg_fits(case: Kinked) -> Iterable[Fit]:
    """The interior-point method, the same after preprocessing, and the simplex method."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(path, np.column_stack([case.targets, case.data]), delimiter=",")
        command = ["Rscript", str(Path(__file__).with_name("quantreg.R")), str(path), str(LEVEL)]
        for line in subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines():
            seconds, *x = map(float, line.split())
            yield seconds, np.array(x)


def first_to_reach(fits: Iterable[Fit], error: Callable[[np.ndarray], float]) -> float | str:
    """The seconds of the first fit that is accurate enough, or the least error in brackets."""
    least = np.inf
    for seconds, x in fits:
        least = min(least, error(x))
        if least <= TARGET:
            return seconds
        if seconds > PATIENCE:
            break
    return f"({least:.0e})"


def race(names: list[str]) -> None:
    note = f"Milliseconds to an error of {TARGET:.0e}, or in brackets the least error reached."
    table("Losses with a kink", "case", "layout", "hybvr", "liblinear", "ReHLine", "quantreg", "speed-up", note=note)
    for name in names:
        case = CASES[name]()
        best = case.solve(1e-10)
        least, scale = case.objective(best), case.objective(0 * best) - case.objective(best)

        def error(x: np.ndarray, case: Kinked = case, least: float = least, scale: float = scale) -> float:
            return abs(case.objective(x) - least) / scale

        fits = {layout: best_time(partial(stored.solve, TARGET)) for layout, stored in case.layouts().items()}
        layout, fit = min(fits.items(), key=lambda item: item[1][0])
        ours = first_to_reach([fit], error)
        peers = [
            first_to_reach(liblinear_fits(case), error) if case.loss == "hinge" else "",
            first_to_reach(rehline_fits(case), error) if case.ridge > 0 else "",
            first_to_reach(sorted(quantreg_fits(case), key=lambda fit: fit[0]), error) if case.ridge == 0 else "",
        ]
        fastest = min((seconds for seconds in peers if isinstance(seconds, float)), default=np.inf)
        cells = [1e3 * cell if isinstance(cell, float) else cell for cell in (ours, *peers)]
        row(name, layout, *cells, fastest / ours if isinstance(ours, float) and fastest < np.inf else "")
