"""Random problems with terms, judged by Clarabel.

Clarabel gets each problem well scaled and without repeats. hybvr gets it with the trouble that its kind names.
"""

import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from harness import row, table
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

import hybvr

KINDS = ["plain", "redundant", "scaled", "degenerate", "infeasible", "unbounded"]
LOSSES = ["squared", "logistic", "huber", "poisson", "hinge", "quantile"]
CALLBACKS = ["linear", "quadratic", "components"]
PENALTIES = ["none", "ridge", "lasso", "box", "simplex", "groups", "l2-ball", "l1-ball", "slope", "prox"]
TERMS = ["none", "none", "lasso", "groups", "l2-ball", "l1-ball", "slope", "variation", "ridge"]
TOLERANCE = 1e-8
REFERENCE_NOISE = 3e-10  # of Clarabel's objective, relative to 1 + its size
SECONDS = 10.0


def penalty_pair(name: str, size: int, z: Any, rng: np.random.Generator) -> tuple[Any, Any, list[Any]]:
    """A penalty of z, as hybvr's, and as CVXPY's value and constraints. Every domain has room around `inside(size)`."""
    strength, groups = 10 ** rng.uniform(-2.5, -0.5), np.arange(size) // 3
    falling = strength * np.linspace(1, 0.2, size)
    make = hybvr.Penalty
    if name == "ridge":
        return make.elastic_net(size, l2=strength), strength / 2 * cp.sum_squares(z), []
    if name == "lasso":
        return make.elastic_net(size, l1=strength), strength * cp.norm1(z), []
    if name in ("box", "prox"):
        return make.box(size, np.zeros(size), np.ones(size)), 0, [z >= 0, z <= 1]
    if name == "simplex":
        return make.simplex(size, 1), 0, [z >= 0, cp.sum(z) == 1]
    if name == "groups":
        norms = sum(cp.norm(z[groups == k]) for k in range(groups[-1] + 1))
        return make.group_lasso(groups, strength, weights=np.ones(groups[-1] + 1)), strength * norms, []
    if name == "l2-ball":
        return make.l2_ball(size, 1.5), 0, [cp.norm(z) <= 1.5]
    if name == "l1-ball":
        return make.l1_ball(size, 3), 0, [cp.norm1(z) <= 3]
    if name == "slope":
        return make.slope(falling), cp.dotsort(cp.abs(z), falling), []
    if name == "variation" and size > 1:
        return make.total_variation(size, strength), strength * cp.tv(z), []
    return make.elastic_net(size), 0, []


@dataclass
class Draw:
    """A problem in both forms. hybvr's weights times `units` are CVXPY's, and `factor` scales its objective."""

    label: str
    ours: hybvr.Problem
    theirs: cp.Problem
    x: cp.Variable
    units: np.ndarray
    factor: float
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def draw_constraints(kind: str, size: int, ray: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Rows and bounds that a point of the simplex meets, unless they are to conflict."""
    count = rng.integers(1, 2 * size if kind == "degenerate" else size)
    rows = rng.normal(size=(count, size)) * (rng.random((count, size)) < rng.uniform(0.2, 1.2))
    rows[np.arange(count), rng.integers(size, size=count)] = 1
    equal = (rng.random(count) < 0.3) & (np.arange(count) < size // 2)
    if kind == "unbounded":
        rows -= np.outer(np.where(equal | (rng.random(count) < 0.5), 1, 2 * (rows @ ray > 0)) * (rows @ ray), ray)
    inside = rows @ rng.dirichlet(np.ones(size))
    room = rng.exponential(0.3, count) * (rng.random(count) < (0.2 if kind == "degenerate" else 1))
    two_sided = (rng.random(count) < 0.3) & (kind != "unbounded")
    upper = np.where(equal, inside, inside + room)
    lower = np.where(equal, inside, np.where(two_sided, inside - rng.exponential(0.3, count), -np.inf))
    if kind == "infeasible":
        weights = rng.random(count) * (rng.random(count) < 0.5) + (np.arange(count) == 0)
        rows = np.vstack([rows, weights @ rows])
        lower, upper = np.r_[lower, weights @ upper + 10 ** rng.uniform(-5, 0)], np.r_[upper, np.inf]
    return [rows, lower, upper]


def disguise(kind: str, parts: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    """The same constraints, with rows that follow from the others, or in wild units."""
    rows, lower, upper = parts
    if kind == "redundant" or rng.random() < 0.2:
        mixes = np.vstack([np.eye(len(rows)), np.zeros(len(rows)), rng.random((3, len(rows))) * (lower == upper)])
        finite = np.isfinite(lower)
        least = np.where(mixes[:, ~finite].any(1), -np.inf, mixes[:, finite] @ lower[finite])
        most = np.where(mixes[:, np.isinf(upper)].any(1), np.inf, mixes @ np.nan_to_num(upper, posinf=0))
        rows, lower, upper = np.vstack([rows, mixes @ rows]), np.r_[lower, np.minimum(least, most)], np.r_[upper, most]
    scales = 10 ** rng.uniform(-8, 8, len(rows)) if kind == "scaled" or rng.random() < 0.2 else np.ones(len(rows))
    return [scales[:, None] * rows, scales * lower, scales * upper]


def any_form(matrix: np.ndarray, rng: np.random.Generator) -> Any:
    return [matrix, sparse.csr_matrix(matrix), sparse.csc_matrix(matrix), aslinearoperator(matrix)][rng.integers(4)]


def linear_model(loss: str, x: cp.Variable, units: np.ndarray, rng: np.random.Generator) -> tuple[hybvr.Problem, Any]:
    size = len(units)
    tall = loss in ("logistic", "poisson") or rng.random() < 0.7
    data = rng.normal(size=(rng.integers(8, 30) * size if tall else max(size // 2, 2), size))
    truth = data @ rng.normal(size=size) / np.sqrt(size)
    targets = truth + rng.normal(size=len(data))
    if loss in ("logistic", "hinge"):
        targets = np.r_[-1, 1, np.sign(targets[2:])]
    if loss == "poisson":
        targets = rng.poisson(np.exp(truth)).astype(float)
    margins = data @ x[:size] + cp.sum(x[size:]) if x.size > size else data @ x
    losses = {
        "squared": lambda: cp.square(margins - targets) / 2,
        "logistic": lambda: cp.logistic(-cp.multiply(targets, margins)),
        "huber": lambda: cp.huber(margins - targets) / 2,
        "poisson": lambda: cp.exp(margins) - cp.multiply(targets, margins),
        "hinge": lambda: cp.pos(1 - cp.multiply(targets, margins)),
        "quantile": lambda: cp.abs(targets - margins) / 2,
    }[loss]()
    problem = hybvr.Problem.linear(any_form(data * units, rng), targets, loss, intercept=x.size > size)
    return problem, cp.sum(losses) / len(data)


def callbacks(
    form: str, x: cp.Variable, units: np.ndarray, factor: float, ray: np.ndarray, rng: np.random.Generator
) -> tuple[hybvr.Problem, Any]:
    """A linear function, plus nothing, a singular quadratic, or logistic components. It falls along the ray, if any."""
    size = len(units)
    data = rng.normal(size=({"linear": 1, "quadratic": rng.integers(1, 2 * size), "components": 8 * size}[form], size))
    data = (data - np.outer(data @ ray, ray)) * (form != "linear")
    slope = rng.normal(size=size) * (0.03 if form == "components" else 1)
    slope -= (slope @ ray + 10 ** rng.uniform(-3, 0)) * ray
    gives_value = rng.random() < 0.8

    def whole(_: int, point: np.ndarray, out: np.ndarray) -> float:
        margins = data @ (units * point)
        out[:] = factor * units * (data.T @ margins + slope)
        return float(factor * (margins @ margins / 2 + slope @ (units * point)))

    def batch(chosen: np.ndarray, point: np.ndarray, out: np.ndarray) -> np.ndarray:
        margins = data[chosen] @ (units * point)
        out[:] = factor * units * (expit(margins)[:, None] * data[chosen] + slope)
        return np.asarray(factor * (np.logaddexp(0, margins) + slope @ (units * point)))

    if form == "components":
        problem = hybvr.Problem(len(data), size)
        problem.set_batch_gradient(batch, gives_value=gives_value)
        return problem, cp.sum(cp.logistic(data @ x)) / len(data) + slope @ x
    problem = hybvr.Problem(1, size)
    problem.set_gradient(whole, gives_value=gives_value)
    return problem, cp.sum_squares(data @ x) / 2 + slope @ x


def draw(seed: int) -> Draw:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size = int(rng.integers(2, 12) if rng.random() < 0.6 else rng.integers(12, 60))
    unbounded = kind == "unbounded"
    form = rng.choice(CALLBACKS if unbounded else CALLBACKS + LOSSES)
    g, h = ("none", "none") if unbounded else (rng.choice(PENALTIES), rng.choice(TERMS))
    ray = rng.normal(size=size) * unbounded
    ray /= max(float(np.linalg.norm(ray)), 1e-300)
    rescaled = kind == "scaled" or rng.random() < 0.1
    units = 10 ** (rng.uniform(-2, 2, size) + rng.uniform(-3, 3)) if rescaled and g == "none" else np.ones(size)
    factor = 10 ** rng.uniform(-8, 8) if rescaled and form in CALLBACKS and g == h == "none" else 1.0

    x = cp.Variable(size + (form in LOSSES and rng.random() < 0.5))
    ours, value = linear_model(form, x, units, rng) if form in LOSSES else callbacks(form, x, units, factor, ray, rng)
    penalty, of_g, rules = penalty_pair(g, size, x[:size], rng)
    if g == "prox":
        ours.set_prox(lambda _, v, out: np.copyto(out, v.clip(0, 1)) or 0.0, gives_value=True)
    else:
        ours.set_penalty(penalty)

    rows, lower, upper = draw_constraints(kind, size, ray, rng)
    shown = disguise(kind, [rows * units, lower, upper], rng)
    ours.add_constraints(any_form(shown[0], rng), *shown[1:])
    equal = lower == upper
    for chosen, sign, bound in ((~equal & (lower > -np.inf), -1, lower), (~equal & (upper < np.inf), 1, upper)):
        rules += [sign * rows[chosen] @ x[:size] <= sign * bound[chosen]] if chosen.any() else []
    rules += [rows[equal] @ x[:size] == upper[equal]] if equal.any() else []

    matrix = rng.normal(size=(rng.integers(1, size + 3), size)) / size
    term, of_h, more = penalty_pair(h, len(matrix), matrix @ x[:size], rng)
    if h != "none":
        ours.add_term(any_form(matrix * units, rng), term)
    # With an objective, Clarabel may call constraints that conflict unbounded.
    theirs = cp.Problem(cp.Minimize(0 if kind == "infeasible" else value + of_g + of_h), rules + more)
    return Draw(f"{kind}, {form}, d = {size}, g = {g}, h = {h}", ours, theirs, x, units, factor, *shown)


def judge(case: Draw, **options: Any) -> tuple[str, str]:
    """The verdict on hybvr's answer, which is right, wrong, unsolved or unjudged, and the details."""
    result = hybvr.Solver(time_limit=SECONDS, **options).solve(case.ours, strict=False)
    try:
        case.theirs.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cp.SolverError:
        return "unjudged", ""
    expected = {"optimal": "converged", "infeasible": "infeasible", "unbounded": "no-minimiser"}.get(case.theirs.status)
    details = f"{result.status} after {result.passes:.0f} passes, and Clarabel's is {case.theirs.status}"
    if expected is None:
        return "unjudged", details
    if str(result.status) not in ("converged", "infeasible", "no-minimiser"):
        return "unsolved", details
    if str(result.status) != expected or expected != "converged":
        return "right" if str(result.status) == expected else "wrong", details

    def objective(x: np.ndarray) -> float:
        case.x.value = x
        return float(case.theirs.objective.value)

    least, size = case.theirs.value, len(case.units)
    simplex = "g = simplex" in case.label
    scale = abs(objective(np.r_[np.full(size, simplex / size), np.zeros(case.x.size - size)]) - least)
    error = objective(np.r_[result.x[:size] * case.units, result.x[size:]]) - least
    noise = REFERENCE_NOISE * (1 + abs(least))
    values, lengths = case.rows @ result.x[:size], np.maximum(np.linalg.norm(case.rows, axis=1), 1e-300)
    distance = np.max(np.maximum(case.lower - values, values - case.upper) / lengths)
    violation = distance / max(1, np.linalg.norm(result.x))
    kept = abs(error) <= TOLERANCE * scale + noise and violation <= TOLERANCE
    kept = kept and not result.gap / case.factor < error - noise
    return (
        "right" if kept else "wrong",
        f"error {error:.1e} of {scale:.1e}, gap {result.gap:.1e}, violation {violation:.0e}",
    )


def sweep(seeds: range, **options: Any) -> None:
    warnings.simplefilter("ignore")
    verdicts = ["right", "unsolved", "wrong", "unjudged"]
    counts: Counter[tuple[str, str]] = Counter()
    for seed in seeds:
        case = draw(seed)
        verdict, details = judge(case, **options)
        counts[KINDS[seed % len(KINDS)], verdict] += 1
        if verdict in ("wrong", "unsolved"):
            print(f"Seed {seed} ({case.label}) is {verdict}: {details}", flush=True)
    note = "Unsolved is a limit or a stall. Unjudged means that Clarabel was not sure."
    table(f"Seeds {seeds.start} to {seeds.stop - 1}", "kind", *verdicts, note=note)
    for kind in KINDS:
        row(kind, *(counts[kind, verdict] for verdict in verdicts))
