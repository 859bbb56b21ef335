"""The paper's experiment, with its constants and none of our additions."""

from dataclasses import replace

import harness
import numpy as np
from cases import ACCURACY, Case, load
from harness import row, table
from matplotlib.figure import Figure
from scipy.special import expit

import hybvr

BUDGET, HISTORY, FLOOR = 10_000, 5, 1e-11
METHODS = {
    "GD": ("gradient", "none"),
    "L-SVRG": ("lsvrg", "none"),
    "L-SVRG + Anderson": ("lsvrg", "anderson"),
    "L-SVRG + L-BFGS": ("lsvrg", "lbfgs"),
}


def newton(case: Case) -> np.ndarray:
    rows = np.c_[case.rows, np.ones(len(case.rows))] * case.targets[:, None]
    ridge = np.append(np.full(case.rows.shape[1], case.l2), 0)
    x = np.zeros(rows.shape[1])
    for _ in range(100):
        tails = expit(-rows @ x)
        gradient = ridge * x - tails @ rows / len(rows)
        step = np.linalg.solve((rows.T * (tails * (1 - tails))) @ rows / len(rows) + np.diag(ridge), gradient)
        x -= step
        if gradient @ step < 1e-18:
            return x
    raise RuntimeError("Newton's method found no optimum")


def prepare(name: str) -> Case:
    case = load(name.removesuffix("-standardised"))
    rows = case.stored("C")
    if name != case.name:
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    case = replace(case, name=name, rows=rows, l2=0.01 / len(rows))
    return replace(case, optimum=case.objective(newton(case)))


def weighted_cost(solver: hybvr.Solver, components: int, size: int) -> np.ndarray:
    """The paper's count of operations, in units of a full gradient's 4Nd. Line searches are counted, not guessed."""
    passes, steps, accepted, rejected = (
        np.diff(solver.trace(name), prepend=0) for name in ("passes", "basic_steps", "accepted", "rejected")
    )
    algebra = {
        "none": 0,
        "anderson": 4 / 3 * HISTORY**3 + 2 * HISTORY**2 * size,
        "lbfgs": 2 * size**2 + 13 * HISTORY * size,
    }[solver.option("accelerator")]
    if solver.option("basic") == "lsvrg":
        # An epoch costs 12Nd, and a refused candidate one gradient.
        passes = np.where(steps > 0, 3 * steps / components + rejected, passes)
    return np.cumsum(passes + (accepted + rejected) * algebra / (4 * components * size))


def experiment(names: list[str]) -> None:
    note = (
        f"Passes, and after the slash weighted cost, until the error is {ACCURACY:g}. Brackets hold the error that was "
        f"left at the end, by {BUDGET:,} passes unless it says otherwise."
    )
    table("The method as printed", "data", *METHODS, note=note)
    figures = {}
    for case in map(prepare, names):
        figure = figures[case.name] = Figure(figsize=(9, 3.4), layout="constrained")
        plots, cells = figure.subplots(1, 2, sharey=True), []
        for label, (basic, accelerator) in METHODS.items():
            limits = {"max_passes": BUDGET, "tolerance": FLOOR}
            solver = hybvr.Solver(preset="paper", basic=basic, accelerator=accelerator, **limits)
            result = solver.solve(case.problem(case.rows), strict=False)
            if not abs(case.objective(result.x) - result.objective) < 1e-11:
                raise RuntimeError(f"{label} reports an objective that NumPy does not confirm")
            errors = case.error_of(solver.trace("objective"))
            costs = solver.trace("passes"), weighted_cost(solver, len(case.rows), result.x.size)
            if (reached := np.flatnonzero(errors <= ACCURACY)).size:
                cells.append(" / ".join(f"{cost[reached[0]]:,.0f}" for cost in costs))
            else:
                early = "" if result.status == hybvr.Status.PASS_LIMIT else f", {result.status} at {result.passes:,.0f}"
                cells.append(f"({case.error(result.x):.0e}{early})")
            shown = np.unique(np.geomspace(1, errors.size, 200).round().astype(int)) - 1
            for plot, cost in zip(plots, costs, strict=True):
                plot.plot(np.maximum(cost[shown], 1), np.maximum(errors[shown], FLOOR / 10), label=label, linewidth=1.2)
        row(case.name, *cells)
        for plot, label in zip(plots, ["passes", "weighted cost, in full gradients"], strict=True):
            plot.set(xscale="log", yscale="log", xlabel=label, ylim=(FLOOR, 10))
            plot.minorticks_off()
            plot.grid(alpha=0.3)
        plots[0].set_ylabel("(P(x) - P*) / (P(0) - P*)")
        plots[0].legend(loc="lower left")
        figure.suptitle(case.name.replace("-", ", "))
    for name, figure in figures.items():
        harness.save(figure, f"paper-{name}")


if __name__ == "__main__":
    harness.main({"figures": (experiment, ["sonar", "madelon", "madelon-standardised"])})
