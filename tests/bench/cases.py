"""The problems of cases.tsv and structured.tsv, and their objectives in plain NumPy."""

import csv
import lzma
import os
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from norms import L1, Groups, Slope
from scipy import sparse
from scipy.special import expit, logsumexp

import hybvr

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
WORK = ROOT / "build/bench"
ACCURACY = 1e-8
SOLVE_SECONDS = 30.0


@cache
def read_csv(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A dense data set, parsed once and then kept under build/. Its targets come first."""
    kept = WORK / f"{name}.npy"
    if not kept.exists():
        with lzma.open(SHARED / f"data/{name}.csv.xz", "rt") as file:
            cells = np.loadtxt(file, delimiter=",", skiprows=1)
        partial = WORK / f"{name}.{os.getpid()}.npy"
        np.save(partial, cells)
        partial.rename(kept)
    cells = np.load(kept, mmap_mode="r")
    if name == "meg":
        return np.array(cells[:, 181:]), np.array(cells[:, :181])
    return np.array(cells[:, 1:]), np.array(cells[:, 0])


@cache
def read_svm(name: str) -> tuple[sparse.csr_matrix, np.ndarray]:
    """A sparse data set, parsed once and then kept under build/."""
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


def log_exposures() -> np.ndarray:
    """The offsets of fremtpl's Poisson model."""
    with lzma.open(SHARED / "data/fremtpl2freq.exposure.txt.xz") as file:
        return np.log(np.loadtxt(file))


@dataclass(frozen=True)
class Case:
    """A linear model with an unpenalised intercept. x holds the weights, output by output, then the intercepts.

    The penalty is l1 * norm(w) + l2/2 * |w|^2. An error of 1 is that of `at_zero`, the objective at zero weights: with
    zero intercepts in cases.tsv, and with the best ones in structured.tsv.
    """

    name: str
    rows: Any
    targets: np.ndarray
    loss: str
    l1: float
    l2: float
    optimum: float
    at_zero: float
    norm: Groups | Slope = L1()

    @property
    def outputs(self) -> int:
        return int(self.targets.max()) + 1 if self.loss == "softmax" else self.targets[0].size

    def weights(self, x: np.ndarray) -> np.ndarray:
        return x[: -self.outputs].reshape(self.outputs, -1)

    def mean_loss(self, margins: np.ndarray) -> float:
        """Margins are rows × outputs."""
        y = self.targets
        if self.loss == "softmax":
            losses = logsumexp(margins, axis=1) - margins[np.arange(len(y)), y.astype(int)]
        elif self.loss == "logistic":
            losses = np.logaddexp(0, -y * margins[:, 0])
        elif self.loss == "poisson":
            losses = np.exp(margins[:, 0]) - y * margins[:, 0]
        else:
            losses = ((y.reshape(margins.shape) - margins) ** 2).sum(axis=1) / 2
        return float(losses.mean())

    def slopes(self, margins: np.ndarray) -> np.ndarray:
        """The derivatives of a squared or logistic mean_loss."""
        y = self.targets.reshape(margins.shape)
        return (margins - y if self.loss == "squared" else -y * expit(-y * margins)) / len(y)

    def largest_l1(self) -> float:
        """The least l1 that makes every weight zero, for a squared or logistic loss."""
        y = (self.targets if self.loss == "squared" else self.targets > 0).reshape(-1, self.outputs)
        return self.norm.dual((y - y.mean(axis=0)).T @ self.rows) / len(y)

    def objective(self, x: np.ndarray) -> float:
        weights = self.weights(x)
        loss = self.mean_loss(self.rows @ weights.T + x[-self.outputs :])
        return float(loss + self.l1 * self.norm.value(weights) + self.l2 / 2 * np.vdot(weights, weights))

    def error_of(self, objective: Any) -> Any:
        return (objective - self.optimum) / (self.at_zero - self.optimum)

    def error(self, x: np.ndarray) -> float:
        return self.error_of(self.objective(x))

    def certifies(self, result: hybvr.Result) -> bool:
        """Whether it converged, is accurate, and has a gap that covers its error up to rounding."""
        error, rounding = self.error(result.x), 1e-13 * max(abs(self.optimum), abs(self.at_zero))
        covered = error * (self.at_zero - self.optimum) - rounding <= result.gap < np.inf
        return result.converged and error <= ACCURACY and covered

    def layouts(self, dense: str = "C", compressed: str = "csr") -> list[str]:
        """Those of the two that are worth trying on this data."""
        density = self.rows.nnz / np.prod(self.rows.shape) if sparse.issparse(self.rows) else 1
        return [dense] * int(density > 0.02) + [compressed] * int(density < 0.5)

    def our_layouts(self) -> list[str]:
        """Storage by columns may pay where weights are sparse or rows are few."""
        by_columns = self.l1 or self.rows.shape[0] < self.rows.shape[1]
        return self.layouts() + (self.layouts("F", "csc") if by_columns else [])

    def stored(self, layout: str) -> Any:
        if not sparse.issparse(self.rows):
            return np.array(self.rows, order=layout)
        return self.rows.toarray(layout) if layout in ("C", "F") else self.rows.asformat(layout, copy=True)

    def problem(self, data: Any) -> hybvr.Problem:
        outputs = self.outputs
        if self.norm == L1():
            penalty = hybvr.Penalty.elastic_net(outputs * data.shape[1], self.l1, self.l2)
        else:
            penalty = self.norm.penalty(outputs, data.shape[1], self.l1)
        return hybvr.Problem.linear(data, self.targets, self.loss, outputs=outputs, intercept=True, penalty=penalty)

    def solve(self, data: Any, **options: Any) -> hybvr.Result:
        """Everything that a caller does, from the matrix to the result."""
        return hybvr.Solver(time_limit=SOLVE_SECONDS, **options).solve(self.problem(data), strict=False)


@cache
def listed(table: str = "cases") -> dict[str, dict[str, str]]:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the data in ../shared.")
    with (SHARED / f"{table}.tsv").open() as file:
        return {row["case"]: row for row in csv.DictReader(file, delimiter="\t")}


def load(name: str) -> Case:
    row = (listed() | listed("structured"))[name]
    read = read_csv if (SHARED / f"data/{row['data']}.csv.xz").exists() else read_svm
    rows, targets = read(row["data"])
    if row["loss"] == "logistic":
        targets = np.where(targets == targets.max(), 1.0, -1.0)
    if name in listed():
        return Case(name, rows, targets, row["loss"], *(float(row[key]) for key in ("l1", "l2", "optimum", "at_zero")))
    if row["loss"] == "softmax":
        targets = np.unique(targets, return_inverse=True)[1].astype(float)
    strength, optimum, at_null = (float(row[key]) for key in ("strength", "optimum", "at_null"))
    l1, l2 = (0.0, strength) if row["penalty"] == "l2" else (strength, 0.0)
    norm = {"group": Groups(10), "slope": Slope()}.get(row["penalty"], L1())
    return Case(name, rows, targets, row["loss"], l1, l2, optimum, at_null, norm)
