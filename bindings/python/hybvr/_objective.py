"""Turns SciPy's kind of functions, which return their results, into callbacks, which fill an array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Vector, number, plain_array, store
from ._callbacks import Prox


def _scalar(value: Any, callback: str) -> float:
    """As in SciPy, an array of one number will do."""
    return number(value.reshape(()) if isinstance(value, np.ndarray) and value.size == 1 else value, callback)


def _pair(returned: Any, demand: str) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise TypeError(f"{demand}, not this {type(returned).__name__}")
    return returned[0], returned[1]


class Objective:
    """The gradient callback of a sum with one component. Like SciPy, it gives each function its own copy of x."""

    def __init__(self, fun: Callable[..., Any], jac: Callable[..., Any] | None, args: tuple[Any, ...]) -> None:
        """Without `jac`, `fun` returns the gradient too."""
        self._fun, self._jac, self._args = fun, jac, args
        self.values = self.gradients = 0
        self._lowest_value = np.inf
        self._lowest: tuple[Vector, Vector] | None = None

    def __call__(self, _component: int, x: Vector, out: Vector) -> float:
        self.values += 1
        value, gradient = self._fun(x.copy(), *self._args), None
        if self._jac is None:
            self.gradients += 1
            value, gradient = _pair(value, "with jac=True, fun must return (value, gradient)")
        value = _scalar(value, "objective")
        if not np.isfinite(value):
            # The point is outside the domain, where the gradient need not be defined.
            out.fill(np.nan)
            return value
        if self._jac is not None:
            self.gradients += 1
            gradient = self._jac(x.copy(), *self._args)
        store(out, gradient, "the gradient")
        if value <= self._lowest_value:
            self._lowest_value, self._lowest = value, (x, out)
        return value

    def gradient_at(self, x: Vector) -> Vector:
        """This costs no call if x has the lowest value so far, as a solution usually does."""
        if self._lowest is not None and np.array_equal(x, self._lowest[0]):
            return self._lowest[1].copy()
        gradient = np.empty_like(x)
        self(0, x, gradient)
        return gradient


class Product:
    """A curvature callback, from function(x, v, *args) or from a constant matrix, which may be a LinearOperator."""

    def __init__(self, given: Any, args: tuple[Any, ...], name: str) -> None:
        if hasattr(given, "shape"):
            self._multiply: Callable[[Vector, Vector], Any] = lambda _, v: given @ v.copy()
        elif callable(given):
            self._multiply = lambda x, v: given(x.copy(), v.copy(), *args)
        else:
            raise TypeError(f"{name} must be callable or a matrix, not {type(given).__name__}")
        self._name = name
        self.calls = 0

    def __call__(self, _moved: bool, x: Vector, v: Vector, out: Vector) -> None:
        self.calls += 1
        store(out, self._multiply(x, v), f"the result of {self._name}")


class Hessian:
    """A curvature callback, from hess(x, *args). The matrix is kept until x moves."""

    def __init__(self, hess: Callable[..., Any], args: tuple[Any, ...]) -> None:
        if not callable(hess):
            raise TypeError(f"hess must be callable, not {type(hess).__name__}")
        self._hess, self._args = hess, args
        self._matrix: Any = None
        self.calls = 0

    def __call__(self, moved: bool, x: Vector, v: Vector, out: Vector) -> None:
        if moved or self._matrix is None:
            self.calls += 1
            matrix = self._hess(x.copy(), *self._args)
            # Sparse matrices and operators stay as they are.
            is_dense = np.isscalar(matrix) or isinstance(matrix, np.ndarray | list | tuple)
            self._matrix = np.atleast_2d(plain_array(matrix, "the result of hess")) if is_dense else matrix
        store(out, self._matrix @ v.copy(), "the product with the result of hess")


def prox_callback(prox: Callable[[float, Vector], Any]) -> Prox:
    """The callback for prox(step, v), which returns (g(x), x)."""

    def call(step: float, v: Vector, out: Vector) -> float:
        value, x = _pair(prox(step, v.copy()), "prox must return (g(x), x)")
        store(out, x, "the prox's x")
        return _scalar(value, "prox")

    return call
