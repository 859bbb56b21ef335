"""Opaque callbacks with default options: passes and time against L-BFGS and FISTA, and made-up problems."""

import contextlib
import ctypes
import time
from collections.abc import Callable

import harness
import nlopt
import numpy as np
import synthetic
from cases import ACCURACY, Case, load
from components import Model, fista, library
from harness import best_time, label, number, row, table, timed
from scipy import optimize, sparse

import hybvr

SMOOTH = ("sonar", "madelon", "a9a", "ijcnn1", "german", "covtype", "w8a", "mushrooms", "breast-cancer")
WITH_L1 = ("sonar-l1", "a9a-l1")
SPARSE = ("reuters", "news20")
PEER_PASSES, PEER_SECONDS = 3000, 10


def model_of(case: Case) -> Model:
    rows = case.rows
    if "csr" in case.layouts():
        arrays = {"values": rows.data, "offsets": rows.indptr, "indices": rows.indices}
    else:
        arrays = {"values": rows.toarray()}
    sizes = {"components": rows.shape[0], "dimension": rows.shape[1] + 1}
    return Model(scale=1.0, l1=case.l1, l2=case.l2, targets=case.targets, **sizes, **arrays)


def problem_of(case: Case, model: Model) -> hybvr.Problem:
    size = model.dimension
    problem = hybvr.Problem(model.components, size)
    if case.name in SPARSE:
        capacity = int(np.diff(case.rows.indptr).max()) + 1
        problem.set_sparse_gradient(model.callback("sparse_row_gradient"), capacity, gives_value=True)
        problem.set_penalty(hybvr.Penalty.elastic_net(size, l2=case.l2, factors=np.arange(size) < size - 1))
    else:
        problem.set_gradient(model.callback("row_gradient"), gives_value=True)
    if case.l1:
        problem.set_prox(model.callback("l1_prox"), gives_value=True)
    return problem


def solve(case: Case, model: Model, seed: int) -> hybvr.Result:
    model.calls = 0
    return hybvr.Solver(seed=seed).solve(problem_of(case, model), strict=False)


class FinishedError(Exception):
    pass


class Oracle:
    """The whole sum for a peer. It knows the optimum and stops the peer there, so stopping costs the peer nothing."""

    def __init__(self, case: Case, model: Model) -> None:
        self.case, self.model = case, model
        size = model.dimension
        self.point, self.gradient, self.best = np.zeros(size), np.zeros(size), np.zeros(size)
        self.scratch = np.empty(size, np.int64), np.empty(size)
        indices = self.scratch[0].ctypes.data if case.name in SPARSE else None
        arrays = self.point.ctypes.data, self.gradient.ctypes.data, indices, self.scratch[1].ctypes.data
        self.arguments = ctypes.addressof(model), *arrays
        self.error, self.passes, self.seconds, self.outside = np.inf, 0, 0.0, 0.0

    def __call__(self, x: np.ndarray, gradient: np.ndarray) -> float:
        entered = time.perf_counter()
        self.point[:] = x
        seconds, value = timed(lambda: library.whole_sum(*self.arguments))
        gradient[:] = self.gradient
        self.passes += 1
        error = self.case.error_of(value + (self.case.l1 * np.abs(x[:-1]).sum() if self.case.l1 else 0))
        if error < self.error:
            self.error, self.best[:] = error, x
        self.seconds += seconds
        self.outside += time.perf_counter() - entered - seconds
        if error <= ACCURACY or self.passes >= PEER_PASSES or self.seconds > PEER_SECONDS:
            raise FinishedError
        return value

    def pair(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.empty_like(x)
        return self(x, gradient), gradient


def scipy_lbfgs(oracle: Oracle) -> None:
    options = {"ftol": 0, "gtol": 0, "maxiter": PEER_PASSES, "maxfun": PEER_PASSES}
    optimize.minimize(oracle.pair, np.zeros_like(oracle.point), jac=True, method="L-BFGS-B", options=options)


def nlopt_lbfgs(history: int) -> Callable[[Oracle], None]:
    def run(oracle: Oracle) -> None:
        def objective(x: np.ndarray, gradient: np.ndarray) -> float:
            try:
                return oracle(x, gradient)
            except FinishedError:
                solver.force_stop()
                return 0.0

        solver = nlopt.opt(nlopt.LD_LBFGS, oracle.point.size)
        solver.set_min_objective(objective)
        solver.set_vector_storage(history)
        # It raises when it is stopped, and when its line search fails.
        with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited, nlopt.runtime_error):
            solver.optimize(np.zeros_like(oracle.point))

    return run


def restarted_fista(case: Case) -> Callable[[Oracle], None]:
    """It is given the exact Lipschitz constant."""
    rows = sparse.hstack([case.rows, np.ones((len(case.targets), 1))]).tocsr()
    step = 4 * len(case.targets) / np.linalg.eigvalsh((rows.T @ rows).toarray())[-1]

    def prox(step: float, v: np.ndarray) -> np.ndarray:
        return np.append(v[:-1] - np.clip(v[:-1], -step * case.l1, step * case.l1), v[-1])

    def run(oracle: Oracle) -> None:
        fista(lambda x: oracle.pair(x)[1], prox, np.zeros_like(oracle.point), step, lambda *_: False)

    return run


def run_peer(case: Case, model: Model, peer: Callable[[Oracle], None]) -> tuple[bool, float, str]:
    """Whether it failed, its seconds without our Python around the callbacks, and its cell."""

    def once() -> tuple[float, Oracle]:
        oracle, start = Oracle(case, model), time.perf_counter()
        with contextlib.suppress(FinishedError):
            peer(oracle)
        return time.perf_counter() - start - oracle.outside, oracle

    seconds, oracle = once()
    error = case.error(oracle.best)
    if error > ACCURACY:
        return True, seconds, f"({error:.0e} after {oracle.passes:,}) in {number(1e3 * seconds)}"
    seconds = min([seconds, *(once()[0] for _ in range(2 * (seconds < 1)))])
    return False, seconds, f"{oracle.passes:,} in {number(1e3 * seconds)}"


def real_data(names: list[str]) -> None:
    note = (
        "A cell reads 'passes in milliseconds', and passes are counted inside the callback. hybvr's are the medians "
        "of five seeds, and its error is the largest. "
        "Peers get the same callbacks, and are stopped as soon as they reach 1e-8. Brackets hold the "
        f"error left when one gave up, or after {PEER_PASSES:,} passes or {PEER_SECONDS} s. NLopt's is the faster of "
        "its default history and 10 pairs."
    )
    columns = "hybvr", "error", "SciPy L-BFGS-B", "NLopt L-BFGS", "FISTA"
    table("Logistic regression through callbacks", "case", *columns, note=note)
    for case in map(load, names):
        model, runs, converged = model_of(case), [], True
        for seed in range(5):
            clock = best_time if case.rows.nnz < 1e6 else timed
            seconds, result = clock(lambda: solve(case, model, seed))  # noqa: B023
            runs.append((model.passes, seconds, case.error(result.x)))
            converged &= result.converged
        (passes, seconds, _), error = np.median(runs, axis=0), np.max(runs, axis=0)[2]
        solved = converged and error <= ACCURACY
        if case.l1:
            peers = "", "", run_peer(case, model, restarted_fista(case))[2]
        else:
            _, _, cell = min(run_peer(case, model, nlopt_lbfgs(history)) for history in (0, 10))
            peers = run_peer(case, model, scipy_lbfgs)[2], cell, ""
        ours = f"{number(passes)} in {number(1e3 * seconds)}"
        row(label(case.name, solved), ours, error, *peers)


if __name__ == "__main__":
    harness.main(
        {
            "table": (real_data, SMOOTH + WITH_L1 + SPARSE),
            "models": (synthetic.models, synthetic.MODELS),
            "random": (synthetic.random_problems, map(str, range(1000))),
            "memory": (synthetic.memory, ["million"]),
        }
    )
