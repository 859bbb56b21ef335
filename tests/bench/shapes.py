"""Models of many shapes through callbacks, with default options: passes against L-BFGS-B and FISTA."""

import inspect
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import harness
import numpy as np
import shape_models
import shape_parts
import shape_peers
from cases import ACCURACY
from harness import label, row, table
from histories import History, Scale, remembered, watch
from shape_models import MODELS
from shape_parts import Curvature, Model, Separable, Vector
from shape_peers import BUDGET, fista, lbfgsb

import hybvr

SECONDS = 20
SCIPY_PAIRS, LONG_PAIRS = 10, 50
# The peers' optimum is in doubt if hybvr gets below it by more than this error.
DOUBT = ACCURACY / 10


@dataclass(frozen=True)
class Outcome:
    """Passes to the accuracy, which are infinite for a run that never reached it, and hybvr's at its return."""

    ours: float
    peer: float
    returned: float
    solved: bool

    @property
    def ratio(self) -> float:
        return min(self.ours, BUDGET) / min(self.peer, BUDGET)


def peer_histories(name: str, model: Model) -> list[History | None]:
    """L-BFGS-B with SciPy's default history and with a long one, where it applies, and FISTA."""
    sources = [inspect.getsource(module) for module in (shape_models, shape_parts, shape_peers)]
    applies = isinstance(model.g, Separable)
    histories = [
        remembered(f"{name}-lbfgsb-{pairs}", sources, partial(lbfgsb, model, pairs)) if applies else None
        for pairs in (SCIPY_PAIRS, LONG_PAIRS)
    ]
    return [*histories, remembered(f"{name}-fista", sources, partial(fista, model))]


class CurvatureCallback:
    """Makes the matrix afresh only when x has moved, and counts the products."""

    def __init__(self, curvature: Curvature) -> None:
        self.curvature, self.calls = curvature, 0
        self.multiply: Callable[[Vector], Vector]

    def __call__(self, moved: bool, x: Vector, v: Vector, out: Vector) -> None:
        if moved:
            self.multiply = self.curvature(x)
        self.calls += 1
        out[:] = self.multiply(v)


def variants(name: str, model: Model) -> Iterator[tuple[str, Curvature | None, Curvature | None]]:
    """Each row's title, Hessian and preconditioner."""
    yield name, None, None
    if model.hessian:
        yield f"{name} + H", model.hessian, None
    if model.preconditioner:
        yield f"{name} + M", None, model.preconditioner
    if model.hessian and model.preconditioner:
        yield f"{name} + H + M", model.hessian, model.preconditioner


def solve(model: Model, hessian: Curvature | None, preconditioner: Curvature | None) -> tuple[History, str]:
    problem, f = model.f.problem(), model.f
    model.g.attach(problem)
    products = CurvatureCallback(hessian) if hessian else None
    if products:
        problem.set_hessian_product(products)
    if preconditioner:
        problem.set_preconditioner(CurvatureCallback(preconditioner))

    def passes() -> float:
        return f.calls / f.components + (products.calls if products else 0)

    f.calls = 0
    return watch(hybvr.Solver(max_passes=BUDGET, time_limit=SECONDS), problem, passes, model.objective)[:2]


def race(name: str) -> Outcome:
    """Prints a model's rows, and returns the outcome with gradients alone."""
    model, outcomes = MODELS[name](np.random.default_rng(0)), []
    peers = short, _, proximal = peer_histories(name, model)
    scale = Scale(model.objective(model.start()), min(peer.least for peer in peers if peer))
    better = min(scale.passes_to(ACCURACY, peer) for peer in (short, proximal) if peer)
    peer_cells = [scale.cell(ACCURACY, peer) if peer else "" for peer in peers]
    for title, *curvatures in variants(name, model):
        start = time.perf_counter()
        history, status = solve(model, *curvatures)
        seconds, error = time.perf_counter() - start, scale.error(history.objectives[-1])
        solved = status == "converged" and error <= ACCURACY
        outcome = Outcome(scale.passes_to(ACCURACY, history), better, history.passes[-1], solved)
        title = label(title, solved, "false OK" if status == "converged" else status)
        title = label(title, error >= -DOUBT, "below the peers' optimum")
        sizes = f"{model.f.components:,}", f"{model.f.dimension:,}"
        ours = scale.cell(ACCURACY, history), f"{outcome.returned:,.0f}", error, f"{seconds:.2f}"
        row(title, *sizes, *ours, *peer_cells, f"{outcome.ratio:.2f}")
        outcomes.append(outcome)
    return outcomes[0]


def races(names: list[str]) -> None:
    note = (
        f"Passes to an error of {ACCURACY:g}, counted inside the callbacks; brackets hold the least error of a run "
        f"that never got there. The optimum is the peers' least P. Runs end after {BUDGET:,} passes, and hybvr's "
        f"after {SECONDS} s. The ratio is hybvr's passes over the fewer of FISTA's and L-BFGS-B's with {SCIPY_PAIRS} "
        f"pairs, where a run that fell short counts as {BUDGET:,}. '+ H' gives hybvr Hessian products, each of which "
        "counts as a pass, and '+ M' a preconditioner."
    )
    peers = f"L-BFGS-B, {SCIPY_PAIRS}", f"L-BFGS-B, {LONG_PAIRS}", "FISTA"
    columns = "N", "d", "hybvr", "at its return", "error there", "seconds", *peers, "ratio"
    table("Models of other shapes", "model", *columns, note=note)
    with np.errstate(over="ignore", invalid="ignore"):  # Trial steps may overflow.
        outcomes = {name: race(name) for name in names}

    def misses(holds: Callable[[Outcome], bool]) -> str:
        return ", ".join(name for name, outcome in outcomes.items() if not holds(outcome)) or "none"

    table("With gradients alone", "measure", "value")
    row("geometric mean of the ratios", statistics.geometric_mean(each.ratio for each in outcomes.values()))
    row("not solved", misses(lambda each: each.solved))
    row("over 1.1 times the peer's passes plus 5", misses(lambda each: each.ours <= 1.1 * min(each.peer, BUDGET) + 5))
    row("returned after 1.5 times its own passes plus 10", misses(lambda each: each.returned <= 1.5 * each.ours + 10))


if __name__ == "__main__":
    harness.main({"passes": (races, MODELS)})
