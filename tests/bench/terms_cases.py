"""Linear models with terms, as hybvr, CVXPY and plain NumPy each see them."""

import lzma
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from cases import SHARED, read_csv, read_svm
from scipy import sparse

import hybvr

LEVEL = 0.9
LOSSES: dict[str, Callable[[Any, np.ndarray], Any]] = {
    "squared": lambda margins, y: cp.sum_squares(margins - y) / 2,
    "logistic": lambda margins, y: cp.sum(cp.logistic(cp.multiply(-y, margins))),
    "hinge": lambda margins, y: cp.sum(cp.pos(1 - cp.multiply(y, margins))),
    "quantile": lambda margins, y: cp.sum(cp.maximum(LEVEL * (y - margins), (LEVEL - 1) * (y - margins))),
    "growth": lambda margins, _: -cp.sum(cp.log1p(margins)),
}


@dataclass
class Rows:
    """lower <= matrix w <= upper"""

    matrix: Any
    lower: float = -np.inf
    upper: float = np.inf


@dataclass
class Norms:
    """strength times the sum of the Euclidean norms of each run of `size` entries of matrix w"""

    matrix: Any
    strength: float
    size: int = 1


@dataclass
class Model:
    data: Any
    targets: np.ndarray
    loss: str
    intercept: bool = False
    l1: float = 0.0
    l2: float = 0.0
    nonnegative: bool = False
    rows: list[Rows] = field(default_factory=list)
    norms: list[Norms] = field(default_factory=list)

    def for_hybvr(self) -> hybvr.Problem:
        count, size = self.data.shape
        if self.loss == "growth":
            problem = hybvr.Problem(count, size)
            problem.set_batch_gradient(self.growth_gradients, gives_value=True)
        else:
            problem = hybvr.Problem.linear(self.data, self.targets, self.loss, intercept=self.intercept)
        if self.loss == "quantile":
            problem.set_loss_parameter(LEVEL)
        floor = np.zeros(size) if self.nonnegative else None
        problem.set_penalty(hybvr.Penalty.elastic_net(size, self.l1, self.l2, lower=floor))
        for each in self.rows:
            problem.add_constraints(each.matrix, each.lower, each.upper)
        for term in self.norms:
            runs = np.arange(term.matrix.shape[0]) // term.size
            if term.size == 1:
                penalty = hybvr.Penalty.elastic_net(len(runs), l1=term.strength)
            else:
                penalty = hybvr.Penalty.group_lasso(runs, term.strength, weights=np.ones(runs[-1] + 1))
            problem.add_term(term.matrix, penalty)
        return problem

    def growth_gradients(self, days: np.ndarray, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        returns = self.data[days]
        gains = returns @ x
        np.divide(returns, -1 - gains[:, None], out=out)
        return -np.log1p(gains)

    def for_cvxpy(self) -> tuple[cp.Problem, cp.Variable]:
        """Its constraints come in the order of `rows`."""
        size = self.data.shape[1]
        x = cp.Variable(size + self.intercept)
        w = x[:size]
        total = LOSSES[self.loss](self.data @ w + (x[size] if self.intercept else 0), self.targets) / len(self.targets)
        total += (self.l1 * cp.norm1(w) if self.l1 else 0) + (self.l2 / 2 * cp.sum_squares(w) if self.l2 else 0)
        for term in self.norms:
            image = term.matrix @ w
            lengths = cp.abs(image) if term.size == 1 else cp.norm(image.reshape((-1, term.size), order="C"), axis=1)
            total += term.strength * cp.sum(lengths)
        rules = []
        for each in self.rows:
            image = each.matrix @ w
            is_floor = each.upper == np.inf
            rules.append(
                image == each.upper
                if each.lower == each.upper
                else image >= each.lower
                if is_floor
                else image <= each.upper
            )
        return cp.Problem(cp.Minimize(total), rules + ([w >= 0] if self.nonnegative else [])), x

    def violation(self, x: np.ndarray) -> float:
        w = x[: self.data.shape[1]]
        worst = max(-w.min(), 0) if self.nonnegative else 0.0
        for each in self.rows:
            matrix = sparse.csr_matrix(each.matrix)
            image = matrix @ w
            worst = max(
                worst, np.max(abs(image - image.clip(each.lower, each.upper)) / sparse.linalg.norm(matrix, axis=1))
            )
        return float(worst / max(1, np.linalg.norm(w)))


def read_table(name: str) -> np.ndarray:
    with lzma.open(SHARED / f"data/{name}.csv.xz", "rt") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1)


def differences(size: int) -> Any:
    return sparse.diags([-1.0, 1.0], [0, 1], (size - 1, size), format="csr")


def portfolio() -> Model:
    """The portfolio of greatest growth, through callbacks: fully invested, at most 20% in each of eight sectors."""
    returns = read_table("ftse100")[:3000]
    sectors = (np.arange(returns.shape[1]) % 8 == np.arange(8)[:, None]).astype(float)
    limits = [Rows(np.ones((1, returns.shape[1])), 1, 1), Rows(sparse.csr_matrix(sectors), upper=0.2)]
    return Model(returns, np.zeros(len(returns)), "growth", nonnegative=True, rows=limits)


def census() -> tuple[Any, np.ndarray]:
    data, labels = read_svm("a9a")
    return data[:15000], labels[:15000]


def monotone() -> Model:
    """The weights rise along the five bins of age, weight, education and hours."""
    data, labels = census()
    rises = differences(data.shape[1])[np.add.outer([0, 13, 34, 77], np.arange(4)).ravel()]
    return Model(data, labels, "logistic", True, l2=1e-4, rows=[Rows(rises, lower=0)])


def zero_sum() -> Model:
    data, targets = read_csv("riboflavin")
    return Model(data, targets, "squared", True, l1=0.01, rows=[Rows(np.ones((1, data.shape[1])), 0, 0)])


def overlap() -> Model:
    """A group of ten columns starts at every fifth."""
    data, targets = read_csv("riboflavin")
    picks = sparse.vstack([sparse.eye(10, 2000, first) for first in range(0, 1991, 5)], format="csr")
    return Model(data[:, :2000].copy(), targets, "squared", True, norms=[Norms(picks, 0.02, 10)])


def trend() -> Model:
    log_price = np.cumsum(np.log1p(read_table("ftse100")[:, 5]))
    days = len(log_price)
    bends = differences(days - 1) @ differences(days)
    return Model(sparse.identity(days, format="csr"), log_price, "squared", norms=[Norms(bends, 2e-3)])


def tomography(side: int = 64, angles: int = 20) -> Model:
    """A photograph, seen by parallel rays. Each pixel is shared between its two nearest detectors."""
    block = 512 // side
    image = read_table("camera").reshape(side, block, side, block).mean(axis=(1, 3)).ravel() / 255
    down, across = np.divmod(np.arange(side * side), side)
    turns = np.linspace(0, np.pi, angles, endpoint=False)[:, None]
    middle, detectors = (side - 1) / 2, 3 * side // 2 + 1
    places = (across - middle) * np.cos(turns) + (down - middle) * np.sin(turns) + 0.75 * side
    nearest = (np.floor(places) + detectors * np.arange(angles)[:, None]).astype(int).ravel()
    pixels, beyond = np.tile(np.arange(side * side), angles), (places % 1).ravel()
    shape = (angles * detectors, side * side)
    projector = sparse.csr_matrix((1 - beyond, (nearest, pixels)), shape) + sparse.csr_matrix(
        (beyond, (nearest + 1, pixels)), shape
    )
    readings = projector @ image + 0.3 * np.random.default_rng(0).normal(size=shape[0])

    padded = sparse.vstack([differences(side), sparse.csr_matrix((1, side))])
    right, below = sparse.kron(sparse.identity(side), padded), sparse.kron(padded, sparse.identity(side))
    pairs = (sparse.kron(right, [[1], [0]]) + sparse.kron(below, [[0], [1]])).tocsr()
    pairs.eliminate_zeros()
    return Model(projector, readings, "squared", nonnegative=True, norms=[Norms(pairs, 3e-4, 2)])


def svm() -> Model:
    return Model(*census(), "hinge", True, l2=1e-4)


def quantile() -> Model:
    return Model(*read_svm("cadata"), "quantile", True)


MODELS = {make.__name__: make for make in (portfolio, monotone, zero_sum, overlap, trend, tomography, svm, quantile)}
