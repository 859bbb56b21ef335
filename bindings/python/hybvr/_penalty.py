"""The built-in choices of g."""

import functools
from collections.abc import Callable
from ctypes import byref, c_double, c_int64, c_void_p
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _bridge
from ._arguments import Handle, expect, output
from ._arrays import Vector, array, plain_array, pointer
from ._c import lib
from ._errors import check

Constructor = TypeVar("Constructor", bound=Callable[..., "Penalty"])


def _snapshot(argument: object) -> object:
    """A copy that later changes to the caller's array do not reach."""
    if argument is None or isinstance(argument, Penalty) or np.isscalar(argument):
        return argument
    return plain_array(argument, "an argument").copy()


def _recorded(constructor: Constructor) -> Constructor:
    """Makes the penalty remember the call that made it, which a copy or a pickle repeats."""

    @functools.wraps(constructor)
    def construct(cls: type, /, *arguments: object, **keywords: object) -> "Penalty":
        penalty = constructor(cls, *arguments, **keywords)
        named = {name: _snapshot(value) for name, value in keywords.items()}
        penalty._remake = functools.partial(getattr(cls, constructor.__name__), *map(_snapshot, arguments), **named)
        return penalty

    return cast(Constructor, construct)


class Penalty(Handle):
    """A built-in g over `size` variables, made by one of the class methods. It can be copied and pickled."""

    _destroy = lib.penalty_destroy
    _remake: Callable[[], "Penalty"]

    def __init__(self) -> None:
        raise TypeError("make a Penalty with one of its class methods, such as Penalty.elastic_net")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, ()

    @classmethod
    def _make(cls, function: Callable[..., int], *arguments: object) -> Self:
        return cls.__new__(cls)._create(function, *arguments)

    @classmethod
    @_recorded
    def elastic_net(
        cls,
        size: int,
        l1: float = 0.0,
        l2: float = 0.0,
        *,
        factors: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Self:
        """l1 * sum c_j |x_j| + l2/2 * sum c_j x_j^2 for the factors c, within any bounds."""
        common = size, l1, l2, pointer(factors, "factors", size)
        if lower is None and upper is None:
            return cls._make(lib.penalty_elastic_net, *common)
        bounds = pointer(lower, "lower", size), pointer(upper, "upper", size)
        return cls._make(lib.penalty_bounded_elastic_net, *common, *bounds)

    @classmethod
    @_recorded
    def box(cls, size: int, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Self:
        """The constraint lower <= x <= upper."""
        return cls._make(lib.penalty_box, size, pointer(lower, "lower", size), pointer(upper, "upper", size))

    @classmethod
    @_recorded
    def nonnegative(cls, size: int) -> Self:
        """The constraint x >= 0."""
        return cls._make(lib.penalty_nonnegative, size)

    @classmethod
    @_recorded
    def group_lasso(
        cls, group_of: ArrayLike, strength: float, *, weights: ArrayLike | None = None, l1: float = 0.0
    ) -> Self:
        """strength * sum_k weights[k] |x in group k|_2 + l1 |x|_1. Weights default to the roots of the sizes."""
        members = array(group_of, "group_of", None, np.int64)
        groups = int(members.max(initial=-1)) + 1 if weights is None else array(weights, "weights", None).size
        rest = strength, groups, members.ctypes, pointer(weights, "weights", groups)
        if l1 == 0:
            return cls._make(lib.penalty_group_lasso, members.size, *rest)
        return cls._make(lib.penalty_sparse_group_lasso, members.size, l1, *rest)

    @classmethod
    @_recorded
    def l1_ball(cls, size: int, radius: float) -> Self:
        """The constraint |x|_1 <= radius."""
        return cls._make(lib.penalty_l1_ball, size, radius)

    @classmethod
    @_recorded
    def l2_ball(cls, size: int, radius: float) -> Self:
        """The constraint |x|_2 <= radius."""
        return cls._make(lib.penalty_l2_ball, size, radius)

    @classmethod
    @_recorded
    def simplex(cls, size: int, total: float = 1.0) -> Self:
        """The constraints x >= 0 and sum x = total."""
        return cls._make(lib.penalty_simplex, size, total)

    @classmethod
    @_recorded
    def total_variation(cls, size: int, strength: float) -> Self:
        """strength * sum |x_{j+1} - x_j|."""
        return cls._make(lib.penalty_total_variation, size, strength)

    @classmethod
    @_recorded
    def slope(cls, weights: ArrayLike) -> Self:
        """sum weights[j] * (the j-th largest |x|), for non-negative weights that do not increase."""
        ordered = array(weights, "weights", None)
        return cls._make(lib.penalty_slope, ordered.size, ordered.ctypes)

    @classmethod
    @_recorded
    def nuclear_norm(cls, rows: int, columns: int, strength: float) -> Self:
        """strength * the sum of the singular values of x.reshape(rows, columns)."""
        # C reads x by columns, and so sees the transpose, which has the same singular values.
        return cls._make(lib.penalty_nuclear_norm, columns, rows, strength)

    @classmethod
    @_recorded
    def blocks(cls, *blocks: "Penalty") -> Self:
        """The sum of these penalties on consecutive blocks of x."""
        handles = [expect(block, Penalty, "each block")._as_parameter_ for block in blocks]
        return cls._make(lib.penalty_blocks, len(handles), (c_void_p * len(handles))(*handles))

    @property
    def size(self) -> int:
        return int(output(c_int64, lib.penalty_size, self))

    def value(self, x: ArrayLike) -> float:
        """g(x), which is infinite outside a constraint."""
        point, out = array(x, "x", None), c_double()
        check(_bridge.run(lib.penalty_value, (self, point.ctypes, point.size, byref(out))))
        return out.value

    def prox(self, step: float, v: ArrayLike) -> Vector:
        """The minimiser of g(x) + |x - v|^2 / (2 step)."""
        point = array(v, "v", None)
        x = np.empty_like(point)
        check(_bridge.run(lib.penalty_prox, (self, step, point.ctypes, x.ctypes, x.size)))
        return x
