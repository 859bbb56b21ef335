"""The callbacks of components.c, and a NumPy twin of its blocks of rows."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from cases import WORK
from scipy.special import expit, softmax

import hybvr

LOSSES = ("squared", "logistic", "pseudo-huber", "log-sum-exp")
library = ctypes.CDLL(str(WORK / "components.so"))
library.whole_sum.restype = ctypes.c_double
library.whole_sum.argtypes = [ctypes.c_void_p] * 5


class Model(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("components", "dimension", "rank", "stride", "loss", "calls")),
        *((name, ctypes.c_double) for name in ("scale", "l1", "l2")),
        *((name, ctypes.c_void_p) for name in ("values", "targets", "linear", "bounds", "offsets", "indices")),
    )

    def __init__(self, **fields: Any) -> None:
        self.arrays = {name: np.ascontiguousarray(each) for name, each in fields.items() if np.ndim(each)}
        super().__init__(**fields | {name: array.ctypes.data for name, array in self.arrays.items()})

    def callback(self, name: str) -> hybvr.CFunction:
        return hybvr.CFunction(library[name], ctypes.pointer(self))

    @property
    def passes(self) -> float:
        return self.calls / self.components


@dataclass
class Blocks:
    """f_i = scale (loss(rows[i] x, targets[i]) + l2/2 |x|^2 + linear . x)."""

    loss: str
    rows: np.ndarray
    targets: np.ndarray
    linear: np.ndarray
    l2: float = 0.0
    scale: float = 1.0

    def margins(self, x: np.ndarray) -> np.ndarray:
        return self.rows @ x

    def combine_rows(self, factors: np.ndarray) -> np.ndarray:
        return np.tensordot(factors, self.rows, 2)

    def value(self, x: np.ndarray) -> Any:
        """In the precision of x."""
        margins = self.margins(x)
        if self.loss == "logistic":
            losses = np.logaddexp(0, -self.targets * margins)
        elif self.loss == "log-sum-exp":
            losses = np.logaddexp.reduce(margins - self.targets, axis=1)
        elif self.loss == "pseudo-huber":
            losses = np.hypot(1, margins - self.targets)
        else:
            losses = (margins - self.targets) ** 2 / 2
        return self.scale * (losses.sum() / len(self.targets) + self.l2 / 2 * (x @ x) + self.linear @ x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        margins = self.margins(x)
        slopes = margins - self.targets
        if self.loss == "logistic":
            slopes = -self.targets * expit(-self.targets * margins)
        elif self.loss == "log-sum-exp":
            slopes = softmax(slopes, axis=1)
        elif self.loss == "pseudo-huber":
            slopes /= np.hypot(1, slopes)
        return self.scale * (self.combine_rows(slopes) / len(self.targets) + self.l2 * x + self.linear)

    def problem(self, gives_value: bool = True, **fields: Any) -> tuple[hybvr.Problem, Model]:
        (components, rank), dimension = self.targets.shape, self.linear.size
        sizes = {"components": components, "dimension": dimension, "rank": rank, "stride": dimension}
        arrays = {"values": self.rows, "targets": self.targets, "linear": self.linear}
        model = Model(loss=LOSSES.index(self.loss), scale=self.scale, l2=self.l2, **sizes | arrays | fields)
        problem = hybvr.Problem(components, dimension)
        problem.set_gradient(model.callback("block_gradient"), gives_value=gives_value)
        return problem, model


def fista(
    gradient: Callable[[np.ndarray], np.ndarray],
    prox: Callable[[float, np.ndarray], np.ndarray],
    x: np.ndarray,
    step: float,
    finished: Callable[[np.ndarray, np.ndarray], bool],
) -> np.ndarray:
    """FISTA, restarted when its momentum points uphill, until finished(x, the point that it stepped from)."""
    ahead, momentum = x, 1.0
    while True:
        following = prox(step, ahead - step * gradient(ahead))
        if finished(following, ahead):
            return following
        if (ahead - following) @ (following - x) > 0:
            momentum = 1.0
        momentum, previous = (1 + np.sqrt(1 + 4 * momentum**2)) / 2, momentum
        ahead, x = following + (previous - 1) / momentum * (following - x), following
