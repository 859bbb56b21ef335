"""What the models of shape_models.py are made of: two kinds of sum, and g."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from cases import WORK
from scipy import sparse
from scipy.special import expit, logsumexp

import hybvr

Vector = np.ndarray
# Returns a value and a gradient.
Smooth = Callable[[Vector], tuple[float, Vector]]
# From x, makes the function that multiplies by a matrix there.
Curvature = Callable[[Vector], Callable[[Vector], Vector]]

LOSSES = ("huber", "logistic", "poisson", "choice")
# How far, in relative terms, rounding may take a point outside a simplex or a ball.
SLACK = 1e-12
library = ctypes.CDLL(str(WORK / "shape_rows.so"))


class Functions:
    """The mean of a few Python functions."""

    def __init__(self, dimension: int, *parts: Smooth) -> None:
        self.components, self.dimension, self.parts, self.calls = len(parts), dimension, parts, 0

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        values, gradients = zip(*(part(x) for part in self.parts), strict=True)
        return sum(values) / self.components, sum(gradients) / self.components

    def problem(self) -> hybvr.Problem:
        def gradient(i: int, x: Vector, out: Vector) -> float:
            self.calls += 1
            value, out[:] = self.parts[i](x)
            return value

        problem = hybvr.Problem(self.components, self.dimension)
        problem.set_gradient(gradient, gives_value=True)
        return problem


class Rows(ctypes.Structure):
    """A component for each `rank` rows of a matrix. hybvr calls shape_rows.c, and everything else the NumPy twin.

    The Huber loss is the squared loss where a row's threshold is infinite. The choice loss is that of a conditional
    logit among a component's rows, of which the chosen one has the target 1.
    """

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("dimension", "rank", "loss_number", "calls")),
        ("ridge", ctypes.c_double),
        ("addresses", ctypes.c_void_p * 5),
    )

    def __init__(
        self, loss: str, matrix: Any, targets: Vector, rank: int = 1, thresholds: Any = np.inf, ridge: float = 0.0
    ) -> None:
        """A sparse matrix makes a sparse callback."""
        self.loss, self.matrix, self.targets = loss, matrix, np.array(targets, float).ravel()
        self.components = matrix.shape[0] // rank
        self.thresholds = np.resize(np.asarray(thresholds, float), self.targets.size)
        rows = sparse.csr_array(matrix)
        self.arrays = rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data.astype(float)
        addresses = tuple(array.ctypes.data for array in (*self.arrays, self.targets, self.thresholds))
        super().__init__(matrix.shape[1], rank, LOSSES.index(loss), 0, ridge, addresses)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """The losses, their slopes, and their curvatures, or for a choice its probabilities."""
        margins, targets = self.matrix @ x, self.targets
        if self.loss == "huber":
            residuals = margins - targets
            slopes = np.clip(residuals, -self.thresholds, self.thresholds)
            return slopes * (residuals - slopes / 2), slopes, 1.0 * (slopes == residuals)
        if self.loss == "logistic":
            means = expit(margins)
            return np.logaddexp(0, margins) - targets * margins, means - targets, means * (1 - means)
        if self.loss == "poisson":
            means = np.exp(margins)
            return means - targets * margins, means - targets, means
        logs = margins - np.repeat(logsumexp(margins.reshape(-1, self.rank), axis=1), self.rank)
        return -targets * logs, np.exp(logs) - targets, np.exp(logs)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        losses, slopes, _ = self.derivatives(x)
        value = losses.sum() / self.components + self.ridge / 2 * (x @ x)
        return value, self.matrix.T @ slopes / self.components + self.ridge * x

    def hessian(self, x: Vector) -> Callable[[Vector], Vector]:
        weights = self.derivatives(x)[2]

        def multiply(v: Vector) -> Vector:
            changes = weights * (self.matrix @ v)
            if self.loss == "choice":
                changes -= weights * np.repeat(changes.reshape(-1, self.rank).sum(axis=1), self.rank)
            return self.matrix.T @ changes / self.components + self.ridge * v

        return multiply

    def problem(self) -> hybvr.Problem:
        problem, user = hybvr.Problem(self.components, self.dimension), ctypes.pointer(self)
        if sparse.issparse(self.matrix):
            capacity = int(np.diff(self.arrays[0][:: self.rank]).max())
            problem.set_sparse_gradient(hybvr.CFunction(library.sparse_gradient, user), capacity, gives_value=True)
        else:
            problem.set_gradient(hybvr.CFunction(library.dense_gradient, user), gives_value=True)
        return problem


@dataclass(frozen=True)
class Separable:
    """g as an elastic net or as bounds, which are the kinds that L-BFGS-B can take. By default it is zero."""

    l1: float = 0.0
    l2: float = 0.0
    lower: Any = -np.inf
    upper: Any = np.inf

    def value(self, x: Vector) -> float:
        inside = np.all((self.lower <= x) & (x <= self.upper))
        return self.l1 * np.abs(x).sum() + self.l2 / 2 * (x @ x) if inside else np.inf

    def prox(self, step: float, v: Vector) -> Vector:
        shrunk = (v - np.clip(v, -step * self.l1, step * self.l1)) / (1 + step * self.l2)
        return np.clip(shrunk, self.lower, self.upper)

    def attach(self, problem: hybvr.Problem) -> None:
        size = problem.dimension
        if np.isfinite(self.lower).any() or np.isfinite(self.upper).any():
            assert not self.l1 and not self.l2
            problem.set_penalty(hybvr.Penalty.box(size, np.resize(self.lower, size), np.resize(self.upper, size)))
        elif self.l1 or self.l2:
            problem.set_penalty(hybvr.Penalty.elastic_net(size, self.l1, self.l2))


@dataclass(frozen=True)
class Coupled:
    """Any other g. hybvr is given the built-in penalty, or without one the prox as a callback."""

    value: Callable[[Vector], float]
    prox: Callable[[float, Vector], Vector]
    penalty: hybvr.Penalty | None = None

    @classmethod
    def built_in(cls, penalty: hybvr.Penalty, value: Callable[[Vector], float]) -> "Coupled":
        """FISTA shares the library's prox. The value, which judges both, is independent."""
        return cls(value, penalty.prox, penalty)

    def attach(self, problem: hybvr.Problem) -> None:
        def prox(step: float, v: Vector, out: Vector) -> float:
            out[:] = self.prox(step, v)
            return self.value(out)

        if self.penalty is None:
            problem.set_prox(prox, gives_value=True)
        else:
            problem.set_penalty(self.penalty)


def constraint(holds: Callable[[Vector], Any]) -> Callable[[Vector], float]:
    return lambda x: 0.0 if holds(x) else np.inf


def interleave(matrices: Sequence[Any]) -> Any:
    """Stacks sparse matrices so that the i-th rows of all of them are adjacent, and so form component i."""
    stacked = sparse.vstack(matrices, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(matrices), -1).T.ravel()]


@dataclass(frozen=True)
class Model:
    f: Functions | Rows
    g: Separable | Coupled = Separable()
    hessian: Curvature | None = None
    preconditioner: Curvature | None = None

    def start(self) -> Vector:
        return self.g.prox(1.0, np.zeros(self.f.dimension))

    def objective(self, x: Vector) -> float:
        return float(self.f.evaluate(x)[0] + self.g.value(x))
