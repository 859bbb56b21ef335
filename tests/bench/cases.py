"""The problems of cases.tsv, and their objectives in plain NumPy."""

import csv
import lzma
import os
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

import hybvr

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
WORK = ROOT / "build/bench"
ACCURACY = 1e-8


@cache
def read(name: str) -> tuple[sparse.csr_matrix, np.ndarray]:
    """A data set, parsed once and then kept under build/."""
    kept = WORK / f"{name}.npz"
    if not kept.exists():
        from sklearn.datasets import load_svmlight_file

        with lzma.open(SHARED / f"data/{name}.svm.xz") as file:
            rows, labels = load_svmlight_file(file, zero_based=False)
        rows.eliminate_zeros()
        partial = WORK / f"{name}.{os.getpid()}.npz"
        np.savez(partial, data=rows.data, indices=rows.indices, indptr=rows.indptr, shape=rows.shape, labels=labels)
        partial.rename(kept)
    with np.load(kept) as file:
        return sparse.csr_matrix((file["data"], file["indices"], file["indptr"]), tuple(file["shape"])), file["labels"]


@dataclass(frozen=True)
class Case:
    """A linear model with an unpenalised intercept. x holds the weights, output by output, then the intercepts."""

    name: str
    rows: Any
    targets: np.ndarray
    loss: str
    l1: float
    l2: float
    optimum: float
    at_zero: float

    @property
    def outputs(self) -> int:
        return int(self.targets.max()) + 1 if self.loss == "softmax" else 1

    def objective(self, x: np.ndarray) -> float:
        weights, y = x[: -self.outputs], self.targets
        margins = self.rows @ weights.reshape(self.outputs, -1).T + x[-self.outputs :]
        if self.loss == "softmax":
            losses = logsumexp(margins, axis=1) - margins[np.arange(len(y)), y.astype(int)]
        elif self.loss == "logistic":
            losses = np.logaddexp(0, -y * margins[:, 0])
        elif self.loss == "poisson":
            losses = np.exp(margins[:, 0]) - y * margins[:, 0]
        else:
            losses = (y - margins[:, 0]) ** 2 / 2
        return float(losses.mean() + self.l1 * np.abs(weights).sum() + self.l2 / 2 * (weights @ weights))

    def error_of(self, objective: Any) -> Any:
        return (objective - self.optimum) / (self.at_zero - self.optimum)

    def error(self, x: np.ndarray) -> float:
        return self.error_of(self.objective(x))

    def layouts(self, dense: str = "C", compressed: str = "csr") -> list[str]:
        """Those of the two that are worth trying on this data."""
        density = self.rows.nnz / np.prod(self.rows.shape)
        return [dense] * int(density > 0.02) + [compressed] * int(density < 0.5)

    def stored(self, layout: str) -> Any:
        return self.rows.toarray(layout) if layout in ("C", "F") else self.rows.asformat(layout, copy=True)

    def problem(self, data: Any) -> hybvr.Problem:
        outputs = self.outputs
        penalty = hybvr.Penalty.elastic_net(outputs * data.shape[1], self.l1, self.l2)
        return hybvr.Problem.linear(data, self.targets, self.loss, outputs=outputs, intercept=True, penalty=penalty)

    def solve(self, data: Any, **options: Any) -> hybvr.Result:
        """Everything that a caller does, from the matrix to the result."""
        return hybvr.Solver(**options).solve(self.problem(data), strict=False)


@cache
def listed() -> dict[str, dict[str, str]]:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the data in ../shared.")
    with (SHARED / "cases.tsv").open() as file:
        return {row["case"]: row for row in csv.DictReader(file, delimiter="\t")}


def load(name: str) -> Case:
    row = listed()[name]
    rows, targets = read(row["data"])
    if row["loss"] == "logistic":
        targets = np.where(targets == targets.max(), 1.0, -1.0)
    return Case(name, rows, targets, row["loss"], *(float(row[key]) for key in ("l1", "l2", "optimum", "at_zero")))
