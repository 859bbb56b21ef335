"""Problems with terms h(Ax), and losses with kinks."""

import csv
import itertools
import sys
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import harness
import numpy as np
import terms_kinks
from cases import SHARED
from harness import best_time, label, row, table, timed
from scipy import io, sparse
from scipy.sparse.linalg import LinearOperator, svds
from terms_cases import MODELS, Model, tomography
from terms_sweep import sweep

import hybvr

TARGET = 1e-6
PATIENCE = 10.0
PROGRAMS = SHARED / "data/maros-meszaros"


def peer_options(peer: str, tolerance: float, seconds: float = PATIENCE) -> dict[str, Any]:
    if peer == "CLARABEL":
        gaps = {"tol_gap_rel": tolerance, "tol_gap_abs": tolerance / 1000}
        return {**gaps, "tol_feas": tolerance, "time_limit": seconds, "max_threads": 1}
    limit = {"time_limit_secs": seconds} if peer == "SCS" else {"time_limit": seconds, "max_iter": 10**7}
    return {"eps_abs": tolerance, "eps_rel": tolerance, **limit}


class Judge:
    """Measures a point against Clarabel's solution at a tolerance of 1e-11."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.problem, self.x = model.for_cvxpy()
        self.least = self.problem.solve("CLARABEL", **peer_options("CLARABEL", 1e-11, 30 * PATIENCE))
        rules = zip(model.rows, self.problem.constraints, strict=False)
        self.multipliers = [rule.dual_value * (-1 if rows.upper == np.inf else 1) for rows, rule in rules]
        self.scale = abs(self.objective(np.zeros(self.x.size)) - self.least)

    def objective(self, x: np.ndarray) -> float:
        self.x.value = x
        return float(self.problem.objective.value)

    def error(self, x: np.ndarray) -> float:
        return max(abs(self.objective(x) - self.least) / self.scale, self.model.violation(x))

    def peer_seconds(self, peer: str, to_beat: float) -> float | str:
        """At the loosest tolerance that is enough. A peer is given up once it is far behind another."""
        least = np.inf
        for digits in range(4, 11):
            try:
                self.problem.solve(peer, warm_start=False, **peer_options(peer, 10.0**-digits))
            except cp.SolverError:
                break
            statistics = self.problem.solver_stats
            seconds = statistics.solve_time + (statistics.setup_time if peer == "SCS" else 0)
            least = min(least, np.inf if self.x.value is None else self.error(self.x.value))
            if least <= TARGET:
                return float(seconds)
            if seconds > min(2 * to_beat, PATIENCE / 2):
                break
        return f"({least:.0e})" if least < np.inf else ""


def race(names: list[str]) -> None:
    note = f"Milliseconds to an error and a violation of {TARGET:.0e}, or in brackets the least reached."
    columns = ["hybvr", "Clarabel", "SCS", "OSQP", "ratio", "error by default", "multipliers differ by"]
    table("Terms", "case", *columns, note=note)
    ratios = []
    for name in names:
        model = MODELS[name]()
        judge = Judge(model)

        def solve(model: Model = model, **options: float) -> hybvr.Result:
            return hybvr.Solver(**options).solve(model.for_hybvr(), strict=False)

        ours, rough = best_time(partial(solve, tolerance=TARGET))
        fastest, cells = np.inf, []
        for peer in ("CLARABEL", "SCS", "OSQP"):
            seconds = judge.peer_seconds(peer, fastest)
            fastest = min(fastest, seconds) if isinstance(seconds, float) else fastest
            cells.append(1e3 * seconds if isinstance(seconds, float) else seconds)
        close = solve()
        pairs = zip(close.multipliers, judge.multipliers, strict=False)
        differences = [float(abs(own - theirs).max() / abs(theirs).max()) for own, theirs in pairs]
        ratios.append(fastest / ours)
        right = close.converged and judge.error(rough.x) <= TARGET
        row(label(name, right), 1e3 * ours, *cells, ratios[-1], judge.error(close.x), max(differences, default=""))
    row("geometric mean", *[""] * 4, float(np.exp(np.mean(np.log(ratios)))), "", "")


def primal_dual_products(model: Model, judge: Judge, steps: tuple[float, float], target: float, most: float) -> float:
    """The products with the projector that Chambolle and Pock's method takes, with both terms dualised.

    `steps` holds the ratio of the primal step to the dual one, and the weight of the variation's block to the data's.
    """
    ratio, balance = steps
    projector, readings, (variation,) = model.data, model.targets, model.norms
    back, rises = projector.T.tocsr(), variation.matrix
    norm = svds(projector, 1, return_singular_vectors=False)[0]
    tau, sigma = ratio, 1 / (ratio * (1 + balance) * norm**2)
    sigma_rises = sigma * balance * norm**2 / 8  # 8 bounds the squared norm of the differences
    x, u, v = np.zeros(projector.shape[1]), np.zeros(len(readings)), np.zeros(rises.shape[0])
    for iteration in itertools.count(1):
        x, last = np.maximum(x - tau * (back @ u + rises.T @ v), 0), x
        u = (u + sigma * (projector @ (2 * x - last) - readings)) / (1 + sigma * len(readings))
        pairs = (v + sigma_rises * (rises @ (2 * x - last))).reshape(-1, 2)
        v = (pairs / np.maximum(np.hypot(*pairs.T) / variation.strength, 1)[:, None]).ravel()
        if 2 * iteration > most or (iteration % 10 == 0 and judge.error(x) <= target):
            break
    return 2.0 * iteration if 2 * iteration <= most else np.inf


def variation(_: list[str]) -> None:
    note = "Products with A or its transpose. The peer has the best of 45 step sizes, and is stopped at the error."
    table("Total variation", "error", "hybvr, until it returns", "Chambolle-Pock", "its steps", "ratio", note=note)
    model = tomography()
    judge = Judge(model)
    for target in (TARGET, 1e-8):
        ours, x = operator_products(model, target)
        fewest, best = 20000.0, ""
        for steps in itertools.product([10, 3, 30, 5, 20, 1, 100, 0.3, 300], [1, 3, 0.3, 0.1, 0.03]):
            if (count := primal_dual_products(model, judge, steps, target, fewest)) < fewest:
                fewest, best = count, str(steps)
        row(label(f"{target:.0e}", judge.error(x) <= target), ours, fewest, best, fewest / ours)


def operator_products(model: Model, tolerance: float) -> tuple[int, np.ndarray]:
    """The products that hybvr takes when the projector is an operator, and its solution."""
    products = itertools.count()

    def counted(matrix: Any, v: np.ndarray) -> np.ndarray:
        next(products)
        return np.asarray(matrix @ v)

    operator = LinearOperator(
        model.data.shape, partial(counted, model.data), partial(counted, model.data.T), dtype=float
    )
    problem = hybvr.Problem.linear(operator, model.targets, "squared", penalty=hybvr.Penalty.nonnegative(64 * 64))
    problem.add_image_variation((64, 64), model.norms[0].strength)
    x = hybvr.Solver(tolerance=tolerance).solve(problem).x
    return next(products), x


def program_names() -> dict[str, float]:
    with open(PROGRAMS / "optima.tsv") as file:
        return {line["name"]: float(line["optimum"]) for line in csv.DictReader(file, delimiter="\t")}


def solve_program(name: str) -> tuple[hybvr.Result, float]:
    """The result, and the objective at zero."""
    stored = io.loadmat(PROGRAMS / f"{name}.mat")
    hessian, slope, constant = sparse.csr_matrix(stored["P"]), stored["q"].ravel(), float(stored["r"].item())
    lower, upper = (
        np.where(abs(bound) > 1e19, bound * np.inf, bound)
        for bound in (stored["l"].ravel() * 1.0, stored["u"].ravel() * 1.0)
    )

    def gradient(_: int, x: np.ndarray, out: np.ndarray) -> float:
        image = hessian @ x
        np.add(image, slope, out=out)
        return float(x @ image / 2 + slope @ x + constant)

    problem = hybvr.Problem(1, len(slope))
    problem.set_gradient(gradient, gives_value=True)
    problem.add_constraints(stored["A"], lower, upper)
    return hybvr.Solver(time_limit=PATIENCE).solve(problem, strict=False), constant


def programs(names: list[str]) -> None:
    note = "As a gradient callback and constraints. The error is relative to the larger of |P*| and |P(0) - P*|."
    table("Maros and Meszaros", "problems", "converged", "worst error", "worst violation", "slowest, s", note=note)
    errors, violations, times = [], [], []
    for name in names:
        seconds, (result, at_zero) = timed(partial(solve_program, name))
        optimum = program_names()[name]
        times.append(seconds)
        if result.converged:
            errors.append(abs(result.objective - optimum) / max(abs(optimum), abs(at_zero - optimum)))
            violations.append(result.violation)
    row(len(names), len(errors), max(errors), max(violations), max(times))


def random_problems(firsts: list[str]) -> None:
    for first in map(int, firsts):
        sweep(range(first, first + 3000))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    harness.main(
        {
            "race": (race, MODELS),
            "kinks": (terms_kinks.race, terms_kinks.CASES),
            "variation": (variation, ["tomography"]),
            "programs": (programs, program_names()),
            "sweep": (random_problems, [word for word in sys.argv[1:] if word.isdigit()] or ["100000"]),
        }
    )
