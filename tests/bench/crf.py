"""The CRF of the C example on conll2000: passes against liblbfgs's L-BFGS and OWL-QN."""

import ctypes
import lzma
import os
import signal
import sys
import time
from pathlib import Path

import harness
import numpy as np
from cases import ACCURACY, ROOT, SHARED, WORK
from harness import label, row, table
from histories import History, Recorder, Scale, remembered, watch

import hybvr

ALL = 10**6
# The most training sentences, then the example's --l1 and --l2.
CASES = {"l2-1000": (1000, 0, 1), "l1-1000": (1000, 1, 0), "l2-all": (ALL, 0, 1), "l1-all": (ALL, 1, 0)}
ERRORS = (1e-4, 1e-6, ACCURACY)
# liblbfgs's default, and a long one.
HISTORIES = (6, 50)
BUDGET = 5000
# Where no peer settles, hybvr goes on from its answer with these options, to give an optimum that can judge it.
POLISH = {"tolerance": 1e-12, "max_passes": 1500}
SOURCES = ("bindings/c/crf.h", "bindings/c/crf_corpus.c", "bindings/c/crf_model.c", "tests/bench/crf_peer.c")

Observer = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_double)
library = ctypes.CDLL(str(WORK / "crf.so"))
library.objective.restype = library.held_out_accuracy.restype = ctypes.c_double


def corpus() -> Path:
    kept = WORK / "conll2000.csv"
    if not kept.exists():
        if not SHARED.is_dir():
            sys.exit("This benchmark needs the data in ../shared.")
        partial = kept.with_suffix(f".{os.getpid()}")
        partial.write_bytes(lzma.decompress((SHARED / "data/conll2000.csv.xz").read_bytes()))
        partial.rename(kept)
    return kept


class Training(ctypes.Structure):
    _fields_ = (
        ("crf", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("sentences", "dimension", "capacity", "calls")),
        *((name, ctypes.c_double) for name in ("l1", "l2")),
    )

    def __init__(self, sentences: int, l1: float, l2: float) -> None:
        strengths = ctypes.c_double(l1), ctypes.c_double(l2)
        library.open_training(ctypes.byref(self), bytes(corpus()), sentences, *strengths)

    def objective(self, x: np.ndarray) -> float:
        gradient = np.empty_like(x)
        return library.objective(ctypes.byref(self), x.ctypes, gradient.ctypes)

    def problem(self) -> hybvr.Problem:
        problem = hybvr.Problem(self.sentences, self.dimension)
        gradient = hybvr.CFunction(library.counted_gradient, ctypes.pointer(self))
        problem.set_sparse_gradient(gradient, self.capacity, gives_value=True)
        problem.set_penalty(hybvr.Penalty.elastic_net(self.dimension, self.l1, self.l2))
        return problem


def sources(name: str) -> list[str]:
    return [repr((CASES[name], BUDGET)), *((ROOT / path).read_text() for path in SOURCES)]


def peer_history(name: str, training: Training, history: int) -> History:
    def run() -> list[float]:
        recorder = Recorder(BUDGET)
        library.run_liblbfgs(ctypes.byref(training), history, Observer(recorder))
        return recorder.least

    return remembered(f"crf-{name}-{history}", sources(name), run)


def polished_objective(name: str, training: Training, x: np.ndarray) -> float:
    def run() -> list[float]:
        return [training.objective(hybvr.Solver(**POLISH).solve(training.problem(), x, strict=False).x)]

    return remembered(f"crf-{name}-polished", [*sources(name), repr(POLISH)], run).least


def race(name: str) -> None:
    training = Training(*CASES[name])
    peers = {history: peer_history(name, training, history) for history in HISTORIES}

    # A pass of ours for each round would double the time, so the rounds' objectives are the solver's own.
    solver, start = hybvr.Solver(max_passes=BUDGET), time.perf_counter()
    ours, status, x = watch(
        solver, training.problem(), lambda: training.calls / training.sentences, lambda _: solver.result("objective")
    )
    seconds = time.perf_counter() - start
    ours.objectives[-1] = returned = training.objective(x)

    ends = {"liblbfgs": min(peer.least for peer in peers.values()), "hybvr's answer": returned}
    if all(peer.passes[-1] >= BUDGET for peer in peers.values()):
        ends["a longer run of hybvr"] = polished_objective(name, training, x)
    lowest = min(ends, key=ends.__getitem__)
    scale = Scale(training.objective(np.zeros_like(x)), ends[lowest])
    accuracy = library.held_out_accuracy(ctypes.byref(training), x.ctypes)
    note = (
        f"{training.sentences:,} sentences and {training.dimension:,} weights. Passes until each error is first "
        "reached; brackets hold the least error of a run that never did. The peers run until P stops falling, or for "
        f"{BUDGET:,} passes. The optimum is the least P found, {scale.optimum:.12f}, from {lowest}. hybvr's status is "
        f"{status} after {seconds:.1f} s, with {np.count_nonzero(x):,} non-zero weights and a held-out accuracy of "
        f"{accuracy:.2%}."
    )
    table(f"CRF, {name}", "solver", *(f"{error:.0e}" for error in ERRORS), "at the end", "error there", note=note)
    method = "OWL-QN" if training.l1 else "L-BFGS"
    runs = {label("hybvr", status == "converged" and scale.error(returned) <= ACCURACY): ours}
    runs |= {f"{method}, {history} pairs": peer for history, peer in peers.items()}
    for title, run in runs.items():
        cells = (scale.cell(error, run) for error in ERRORS)
        row(title, *cells, f"{run.passes[-1]:,.0f}", scale.error(run.objectives[-1]))
    library.close_training(ctypes.byref(training))


def races(names: list[str]) -> None:
    for name in names:
        race(name)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # ctypes would swallow a KeyboardInterrupt in the peer's observer.
    harness.main({"race": (races, CASES)})
