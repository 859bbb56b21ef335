"""Made-up problems for the callbacks benchmark: four that are not linear models, random ones, and a huge one."""

import itertools
import statistics
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from cases import ACCURACY
from components import LOSSES, Blocks, fista
from harness import number, peak_megabytes, row, table
from scipy import signal

import hybvr


@dataclass
class Composite:
    """Blocks and a built-in penalty, with its value and prox in NumPy."""

    blocks: Blocks
    penalty: hybvr.Penalty | None = None
    g: Callable[[np.ndarray], float] = lambda _: 0.0
    prox: Callable[[float, np.ndarray], np.ndarray] = lambda _, v: v

    def objective(self, x: np.ndarray) -> float:
        return self.blocks.value(x) + self.g(x)

    def optimum(self) -> float:
        rows = self.blocks.rows
        step = len(rows) / np.linalg.norm(rows.reshape(-1, rows.shape[2]), 2) ** 2

        def finished(x: np.ndarray, ahead: np.ndarray) -> bool:
            return bool(np.linalg.norm(x - ahead) <= 1e-13 * np.linalg.norm(x))

        return self.objective(fista(self.blocks.gradient, self.prox, np.zeros(rows.shape[2]), step, finished))


def correlated_rows(random: np.random.Generator, components: int, rank: int, size: int, decades: float) -> np.ndarray:
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0]
    return random.normal(size=(components, rank, size)) * np.logspace(0, -decades, size) @ rotation


def dense_blocks(random: np.random.Generator) -> Composite:
    rows = correlated_rows(random, 500, 10, 80, 2)
    return Composite(
        Blocks("squared", rows, rows @ random.normal(size=80) + random.normal(size=(500, 10)), np.zeros(80))
    )


def log_sum_exp(random: np.random.Generator) -> Composite:
    rows = correlated_rows(random, 1000, 8, 50, 1.5)
    targets = rows @ random.normal(size=50) + random.normal(size=(1000, 8))
    return Composite(Blocks("log-sum-exp", rows, targets, np.zeros(50)))


def completion(random: np.random.Generator) -> Composite:
    """Each component is a few noisy entries of a matrix of rank 3."""
    shape, strength = (30, 20), 0.01
    truth = (random.normal(size=(30, 3)) @ random.normal(size=(3, 20))).ravel()
    rows = np.eye(truth.size)[random.permutation(truth.size)[:300].reshape(100, 3)]

    def prox(step: float, v: np.ndarray) -> np.ndarray:
        left, values, right = np.linalg.svd(v.reshape(shape), full_matrices=False)
        return (left * np.maximum(values - step * strength, 0) @ right).ravel()

    blocks = Blocks("squared", rows, rows @ truth + 0.1 * random.normal(size=(100, 3)), np.zeros(truth.size))
    penalty = hybvr.Penalty.nuclear_norm(*shape, strength)
    return Composite(blocks, penalty, lambda x: strength * np.linalg.norm(x.reshape(shape), "nuc"), prox)


def portfolio(random: np.random.Generator) -> Composite:
    """Variance less return for 100 assets with five common factors. Each component is a week."""
    returns = random.normal(size=(400, 5, 5)) @ random.normal(0.5, 0.5, (5, 100))
    returns += random.normal(size=(400, 5, 100)) * random.uniform(0.3, 2, 100)

    def prox(_: float, v: np.ndarray) -> np.ndarray:
        return np.maximum(v - ((np.sort(v)[::-1].cumsum() - 1) / np.arange(1, v.size + 1)).max(), 0)

    def g(x: np.ndarray) -> float:
        return 0.0 if x.min() >= 0 and abs(x.sum() - 1) < 1e-12 else np.inf

    blocks = Blocks("squared", returns, np.zeros((400, 5)), -random.normal(0.1, 0.1, 100))
    return Composite(blocks, hybvr.Penalty.simplex(100), g, prox)


MODELS = {"blocks": dense_blocks, "log-sum-exp": log_sum_exp, "completion": completion, "portfolio": portfolio}
MODEL_BUDGET = 2000


def median_passes(composite: Composite, optimum: float, **options: str) -> float:
    start = composite.objective(composite.prox(1, np.zeros(composite.blocks.linear.size)))
    passes = []
    for seed in range(3):
        problem, model = composite.blocks.problem()
        problem.set_penalty(composite.penalty)
        result = hybvr.Solver(seed=seed, max_passes=MODEL_BUDGET, **options).solve(problem, strict=False)
        solved = result.converged and composite.objective(result.x) - optimum <= ACCURACY * (start - optimum)
        passes.append(model.passes if solved else np.inf)
        if passes.count(np.inf) == 2:
            break
    return statistics.median(passes)


def models(names: list[str]) -> None:
    basics, accelerators = (hybvr.OPTIONS[name].allowed.split(", ")[1:] for name in ("basic", "accelerator"))
    note = (
        f"Passes, as the median of three seeds; each cell has basic = {' / '.join(basics)}. "
        f"'no' is not converged to {ACCURACY:g} within {MODEL_BUDGET:,} passes."
    )
    table("Other problems than linear models", "problem", *accelerators, "auto", "auto / best", note=note)
    for name in names:
        composite = MODELS[name](np.random.default_rng(0))
        optimum = composite.optimum()
        fixed = [[median_passes(composite, optimum, basic=b, accelerator=a) for b in basics] for a in accelerators]
        auto = median_passes(composite, optimum)
        cells = (" / ".join(number(each) if each < np.inf else "no" for each in cell) for cell in [*fixed, [auto]])
        ratio = auto / min(itertools.chain(*fixed))
        row(name, *cells, ratio)


def random_problem(seed: int) -> tuple[hybvr.Problem, Callable[[np.ndarray], float], str]:
    """A problem, its error and its description. A linear term makes a chosen point optimal."""
    random = np.random.default_rng(seed)
    loss = str(random.choice(LOSSES))
    components, size = int(10 ** random.uniform(0.7, 2.7)), int(10 ** random.uniform(0.2, 1.7))
    rank = int(random.choice([2, 5] if loss == "log-sum-exp" else [1, 1, 2, 5]))
    kind = str(random.choice(["none", "none", "l1 prox", "box prox", "l1 penalty", "box penalty"]))
    gives_value, spread = bool(random.random() < 0.6), int(random.choice([0, 1, 3, 6]))
    columns = 10 ** (random.uniform(spread - 6, 6 - spread) + random.uniform(-spread, spread, size))
    l2 = float(random.choice([0, 1e-6, 1e-2]) * np.median(columns) ** 2)

    # Each coordinate of the optimum matters about as much as any other, whatever its column's scale.
    sizes = np.sqrt(columns**2 + l2)
    best = random.normal(size=size) / sizes / np.sqrt(size)
    rows = correlated_rows(random, components, rank, size, random.choice([0, 1, 2])) * columns
    targets = rows @ best + random.normal(size=(components, rank))
    scale = 10 ** random.uniform(-6, 6)
    blocks = Blocks(loss, rows, np.sign(targets) if loss == "logistic" else targets, np.zeros(size), l2, scale)

    l1, bounds, active = 0.0, np.full(size, np.inf), random.random(size) < 0.4
    subgradient = np.zeros(size)
    if kind.startswith("l1"):
        l1 = 0.05 * float(np.median(sizes))
        best[(active | (sizes < l1)) & (sizes < sizes.max())] = 0
        subgradient = np.where(best == 0, np.minimum(l1, sizes) * random.uniform(-1, 1, size), l1 * np.sign(best))
    elif kind.startswith("box"):
        bounds = np.abs(best) * np.where(active, 1, random.uniform(1.1, 3, size))
        subgradient = active * np.sign(best) * sizes * random.uniform(0, 0.1, size)
    blocks.linear = -subgradient - blocks.gradient(best) / scale

    problem, model = blocks.problem(gives_value, l1=l1, bounds=bounds)
    if kind.endswith("prox"):
        problem.set_prox(model.callback(kind.replace(" ", "_")), gives_value=gives_value)
    elif kind != "none":
        penalty = hybvr.Penalty.elastic_net(size, scale * l1) if l1 else hybvr.Penalty.box(size, -bounds, bounds)
        problem.set_penalty(penalty)

    def objective(x: np.ndarray) -> np.longdouble:
        precise = x.astype(np.longdouble)
        return blocks.value(precise) + scale * l1 * np.abs(precise).sum() if np.all(np.abs(x) <= bounds) else np.inf

    def error(x: np.ndarray) -> float:
        return float((objective(x) - objective(best)) / (objective(np.zeros(size)) - objective(best)))

    shape = f"N {components}, d {size}, rank {rank}, columns {columns.min():.0e} to {columns.max():.0e}"
    return problem, error, f"{loss}, {shape}, l2 {l2:.0e}, g {kind}, {'values' if gives_value else 'no values'}"


def random_problems(seeds: list[str]) -> None:
    """A few seeds are each listed, and a single one prints its log."""
    note = "Default options. Those that do not converge, or do with an error above 10 times the tolerance, are listed."
    table("Random scaled problems", "seed", "problem", "status", "error", "passes", note=note)
    statuses: Counter[str] = Counter()
    errors, passes = [0.0], []
    for seed in map(int, seeds):
        problem, error_at, description = random_problem(seed)
        solver = hybvr.Solver()
        solver.set_log(print if len(seeds) == 1 else None)
        try:
            error = error_at(solver.solve(problem, strict=False).x)
        except hybvr.Error:
            error = np.nan
        status = solver.result("status")
        statuses[status] += 1
        passes.append(solver.result("passes"))
        if status == "converged":
            errors.append(error)
        if status != "converged" or not error <= 10 * ACCURACY or len(seeds) <= 20:
            row(seed, description, status, error, passes[-1])

    share, worst = statuses["converged"] / len(seeds), float(np.max(errors))
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    note = f"{counts}. Passes: median {np.median(passes):,.0f}, 90th percentile {np.percentile(passes, 90):,.0f}."
    table(f"All {len(seeds):,} of them", "measure", "value", note=note)
    row("largest error of those that converged", worst)
    row("share that converged", f"{share:.1%}")


class Windows(Blocks):
    """Row i is the window of a signal that starts at sample i, so the matrix is never stored."""

    def margins(self, x: np.ndarray) -> np.ndarray:
        return signal.correlate(self.rows, x, "valid")[:, None]

    def combine_rows(self, factors: np.ndarray) -> np.ndarray:
        return signal.correlate(self.rows, factors[:, 0], "valid")


def memory(_: list[str]) -> None:
    components, size, random = 10**6, 1000, np.random.default_rng(0)
    samples = signal.lfilter([1], [1, -0.8], random.normal(size=components + size - 1))
    best = random.normal(size=size) / np.sqrt(size)
    windows = Windows("logistic", samples, np.empty((components, 1)), np.zeros(size), 1 / components)
    windows.targets = np.sign(windows.margins(best) + random.logistic(size=(components, 1)))
    windows.linear = -windows.gradient(best)
    problem, model = windows.problem(stride=1)

    start = time.perf_counter()
    megabytes, result = peak_megabytes(lambda: hybvr.Solver().solve(problem, strict=False))
    seconds = time.perf_counter() - start
    error = (windows.value(result.x) - windows.value(best)) / (windows.value(np.zeros(size)) - windows.value(best))
    table("Memory", "N", "d", "status", "error", "passes", "seconds", "solver's MB")
    row(f"{components:,}", f"{size:,}", result.status, error, model.passes, seconds, megabytes)
