"""The inner loops: a SAGA epoch against scikit-learn's, and the dense sweep against a plain read."""

import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import harness
import numpy as np
from cases import WORK, Case, load
from harness import best_time, label, row, table
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

import hybvr

SAGA_CASES = ["madelon", "a9a", "news20"]
FEW, MANY = 2, 22
SWEEP_BYTES = 800_000_000


def our_saga(case: Case, data: Any, epochs: int) -> np.ndarray:
    steps = epochs * data.shape[0]
    solver = hybvr.Solver(basic="saga", accelerator="none", sampling="uniform", basic_steps=steps, tolerance=0)
    solver.set_progress(lambda running, _: running.result("basic_steps") > 0)
    x = solver.solve(case.problem(data), strict=False).x
    if solver.result("basic_steps") != steps:
        raise RuntimeError(f"{solver.result('basic_steps')} steps were taken, not {steps}")
    return x


def their_saga(case: Case, data: Any, epochs: int) -> np.ndarray:
    model = LogisticRegression(C=1 / (data.shape[0] * case.l2), solver="saga", tol=0, max_iter=epochs, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(data, case.targets)
    if model.n_iter_[0] != epochs:
        raise RuntimeError(f"scikit-learn took {model.n_iter_[0]} epochs, not {epochs}")
    return np.append(model.coef_, model.intercept_)


def epoch(method: Callable[[Case, Any, int], np.ndarray], case: Case, layout: str) -> tuple[float, str, float]:
    data = case.stored(layout)
    (short, _), (long, x) = (best_time(partial(method, case, data, epochs)) for epochs in (FEW, MANY))
    return 1e3 * (long - short) / (MANY - FEW), layout, case.error(x)


def saga(names: list[str]) -> None:
    note = (
        f"{MANY} epochs less {FEW}, which takes the set-up out of both. Both sample uniformly. "
        f"The errors are those after {MANY} epochs."
    )
    columns = "hybvr ms", "layout", "error", "scikit-learn ms", "layout", "error", "ratio"
    table("A SAGA epoch", "case", *columns, note=note)
    for case in map(load, names):
        ours, theirs = (min(epoch(each, case, layout) for layout in case.layouts()) for each in (our_saga, their_saga))
        row(label(case.name, ours[2] < 1, "no progress"), *ours, *theirs, theirs[0] / ours[0])


def sweep(widths: list[str]) -> None:
    note = f"Logistic loss and gradient over {SWEEP_BYTES // 10**6} MB of doubles in row-major order."
    table("The dense sweep", "columns", "sweep GB/s", "read GB/s", "error", "share", note=note)
    for width in widths:
        command = [WORK / "sweep", str(SWEEP_BYTES // 8 // int(width)), width]
        ours, read, error = map(float, subprocess.check_output(command).split())
        speeds = (SWEEP_BYTES / 1e9 / seconds for seconds in (ours, read))
        row(label(width, error < 1e-10, "wrong result"), *speeds, error, f"{read / ours:.0%}")


if __name__ == "__main__":
    harness.main({"saga": (saga, SAGA_CASES), "sweep": (sweep, ["50", "500", "5000"])})
