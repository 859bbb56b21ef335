"""Sparse logistic regression from a gradient and a prox. Usage: python callbacks.py LIBSVM_FILE"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

import hybvr

Vector = NDArray[np.float64]
features, labels = load_svmlight_file(sys.argv[1])
rows = labels[:, None] * features.toarray()
l1, l2 = 0.01, 0.001


def gradient(i: int, x: Vector, out: Vector) -> float:
    margin = rows[i] @ x
    out[:] = l2 * x - expit(-margin) * rows[i]
    return float(np.logaddexp(0, -margin) + l2 / 2 * (x @ x))


def prox(step: float, v: Vector, out: Vector) -> float:
    out[:] = np.sign(v) * np.maximum(np.abs(v) - step * l1, 0)
    return float(l1 * np.abs(out).sum())


result = hybvr.minimize(gradient, np.zeros(rows.shape[1]), len(rows), prox=prox, gives_value=True, tolerance=1e-12)
print(f"objective {result.objective:.12f} after {result.passes:.1f} passes")

# At the optimum, a proximal gradient step stays where it is.
moved = np.empty_like(result.x)
prox(1, result.x - l2 * result.x + expit(-rows @ result.x) @ rows / len(rows), moved)
residual = np.abs(moved - result.x).max()
print(f"{np.count_nonzero(result.x)} of {result.x.size} weights are non-zero, with residual {residual:.1e}")
if not residual < 1e-6:
    sys.exit("this is not the optimum")
