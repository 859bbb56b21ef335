"""The norms that make weights sparse, in plain NumPy and as hybvr's penalties. Weights are outputs × columns."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

import hybvr


@dataclass(frozen=True)
class Groups:
    """Runs of `width` columns across all outputs, each weighted by the root of its size."""

    width: int

    def starts(self, columns: int) -> np.ndarray:
        return np.arange(0, columns, self.width)

    def sizes(self, columns: int) -> np.ndarray:
        return np.diff(self.starts(columns), append=columns)

    def factors(self, outputs: int, columns: int) -> np.ndarray:
        return np.sqrt(outputs * self.sizes(columns))

    def lengths(self, weights: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(np.einsum("kj,kj->j", weights, weights), self.starts(weights.shape[1])))

    def value(self, weights: np.ndarray) -> float:
        return float(self.lengths(weights) @ self.factors(*weights.shape))

    def dual(self, gradient: np.ndarray) -> float:
        return float(np.max(self.lengths(gradient) / self.factors(*gradient.shape)))

    def violation(self, weights: np.ndarray, gradient: np.ndarray) -> float:
        """The distance from -gradient to the subdifferential in the worst group, relative to its factor."""
        lengths, factors = self.lengths(weights), self.factors(*weights.shape)
        pulls = np.repeat(factors / np.where(lengths > 0, lengths, 1), self.sizes(weights.shape[1]))
        return float(np.max(self.lengths(gradient + pulls * weights) / factors - (lengths == 0)))

    def penalty(self, outputs: int, columns: int, strength: float) -> hybvr.Penalty:
        return hybvr.Penalty.group_lasso(np.tile(np.arange(columns) // self.width, outputs), strength)


@dataclass(frozen=True)
class Slope:
    """The sorted l1 norm of one output, with Benjamini and Hochberg's sequence at a rate of 0.1."""

    def factors(self, columns: int) -> np.ndarray:
        return ndtri(1 - 0.05 * np.arange(1, columns + 1) / columns)

    def value(self, weights: np.ndarray) -> float:
        return float(np.sort(np.abs(weights[0]))[::-1] @ self.factors(weights.size))

    def dual(self, gradient: np.ndarray) -> float:
        return float(np.max(np.sort(np.abs(gradient[0]))[::-1].cumsum() / self.factors(gradient.size).cumsum()))

    def penalty(self, _: int, columns: int, strength: float) -> hybvr.Penalty:
        return hybvr.Penalty.slope(strength * self.factors(columns))


@dataclass(frozen=True)
class L1(Groups):
    """With one output, these are groups of one."""

    width: int = 1

    def value(self, weights: np.ndarray) -> float:
        return float(np.abs(weights).sum())
