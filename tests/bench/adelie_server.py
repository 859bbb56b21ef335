"""Serves adelie's fits to servers.py. It runs in an environment of its own, since adelie needs NumPy 1.

A request is one line: DIRECTORY FAMILY WIDTH THRESHOLD SECONDS LAMBDA...
The reply is the fit's seconds, or inf if it took longer than SECONDS; the solutions go to DIRECTORY/solutions.npz.
"""

import logging
import os
import signal
import sys
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from scipy import sparse


@lru_cache(maxsize=1)
def read_data(directory: str) -> tuple[Any, np.ndarray]:
    arrays = {name: np.fromfile(Path(directory, name)) for name in os.listdir(directory) if "." not in name}
    shape = tuple(arrays["shape"].astype(int))
    targets = arrays["targets"].reshape(shape[0], -1).squeeze()
    if "indptr" in arrays:
        indices = arrays["indices"].astype(np.int32), arrays["indptr"].astype(np.int32)
        return sparse.csc_matrix((arrays["data"], *indices), shape), targets
    return arrays["data"].reshape(shape, order="F"), targets


def fit(data: Any, targets: np.ndarray, family: str, width: int, threshold: float, lambdas: np.ndarray) -> Any:
    return adelie.grpnet(
        adelie.matrix.sparse(data) if sparse.issparse(data) else data,
        getattr(adelie.glm, family)(targets),
        groups=np.arange(0, data.shape[1], width),
        lmda_path=lambdas,
        tol=threshold,
        irls_tol=threshold,
        max_iters=10**9,
        early_exit=False,
        progress_bar=False,
    )


def solutions_of(state: Any, columns: int) -> sparse.csr_matrix:
    """One row for each lambda: the weights, output by output, then the intercepts."""
    weights = state.betas.tocoo()
    outputs = weights.shape[1] // columns
    column, output = np.divmod(weights.col, outputs)
    weights = sparse.coo_matrix((weights.data, (weights.row, output * columns + column)), weights.shape)
    return sparse.hstack([weights, sparse.coo_matrix(np.reshape(state.intercepts, (-1, outputs)))]).tocsr()


def serve() -> None:
    for line in sys.stdin:
        directory, family, *words = line.split("\t")
        width, threshold, cap, *lambdas = map(float, words)
        data, targets = read_data(directory)
        signal.setitimer(signal.ITIMER_PROF, cap + 0.1)
        start = time.perf_counter()
        state = fit(data, targets, family, int(width), threshold, np.array(lambdas))
        seconds = time.perf_counter() - start
        signal.setitimer(signal.ITIMER_PROF, 0)
        sparse.save_npz(Path(directory, "solutions.npz"), solutions_of(state, data.shape[1]), compressed=False)
        print(seconds, flush=True)


def main() -> None:
    """SIGPROF kills a worker whose fit is slow, and a new one takes the next request."""
    logging.disable()
    print("ready", flush=True)
    while worker := os.fork():
        if code := os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]):
            if code != -signal.SIGPROF:
                print(f"adelie's worker ended with code {code}", file=sys.stderr)
            print("inf", flush=True)
        else:
            return
    serve()


if __name__ == "__main__":
    main()
