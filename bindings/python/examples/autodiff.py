"""Logistic regression within bounds, with its derivatives from autograd. Usage: python autodiff.py LIBSVM_FILE"""

import sys
from typing import Any

import autograd  # type: ignore[import-untyped]
import autograd.numpy as np  # type: ignore[import-untyped]
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

import hybvr

features, labels = load_svmlight_file(sys.argv[1])
rows = labels[:, None] * features.toarray()
size = rows.shape[1]


def loss(x: Any) -> Any:
    return np.mean(np.logaddexp(0, -rows @ x))


result = hybvr.minimize(
    autograd.value_and_grad(loss),
    np.zeros(size),
    jac=True,
    hessp=autograd.hessian_vector_product(loss),
    bounds=[(-1, 1)] * size,
    tol=1e-12,
)
print(f"{result.message}: loss {result.fun:.12f} after {result.nfev} gradients and {result.nhev} Hessian products")

# At the optimum, a projected step along the gradient, here derived on paper, stays where it is.
gradient = -expit(-rows @ result.x) @ rows / len(rows)
residual = np.abs(np.clip(result.x - gradient, -1, 1) - result.x).max()
print(f"{np.sum(np.abs(result.x) == 1)} of {size} weights are at a bound, with residual {residual:.1e}")
if not (result.success and residual < 1e-6):
    sys.exit("this is not the optimum")
