"""Turns Python functions over arrays into C callbacks, by way of the bridge's trampolines."""

import ctypes
import operator
from _ctypes import CFuncPtr
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _bridge, _c
from ._arguments import Indices, Vector, array

Gradient = Callable[[int, Vector, Vector], float | None]
BatchGradient = Callable[[Indices, Vector, Vector], ArrayLike | None]
SparseGradient = Callable[[int, Vector, Indices, Vector], int | tuple[int, float]]
Prox = Callable[[float, Vector, Vector], float | None]
Loss = Callable[[Vector, Vector, Vector, Vector, Vector], None]
Operation = Literal["sum", "max", "broadcast"]
Reduce = Callable[[Operation, Vector], None]
Log = Callable[[str], object]
Accelerator = Callable[[bool, float, Vector, Vector, Vector], bool]
Merit = Callable[[float, Vector, Vector], float]
Adapter = Callable[..., object]

_TRAMPOLINES = _bridge.trampolines()
_OPERATIONS: dict[int, Operation] = {_c.REDUCE_SUM: "sum", _c.REDUCE_MAX: "max", _c.REDUCE_BROADCAST: "broadcast"}


@dataclass(frozen=True)
class CFunction:
    """A compiled callback with its signature in hybvr.h, which runs without the GIL.

    Each field is an address or a ctypes pointer; a ctypes pointer is kept alive.
    """

    function: Any
    user: Any = None


class Callbacks:
    """Keeps the callbacks of one handle alive, and collects what they raise."""

    def __init__(self) -> None:
        self._kept: dict[str, object] = {}
        self.errors: list[BaseException] = []

    def install(self, kind: str, given: Any, setter: Callable[[object, object], object], *sizes: int) -> None:
        """Calls setter(function, user) with the C form of what was given."""
        if isinstance(given, CFuncPtr):
            given = CFunction(given)
        if given is None:
            setter(None, None)
        elif isinstance(given, CFunction):
            setter(given.function, given.user)
        elif callable(given):
            given = (_ADAPTERS[kind](given, *sizes), self.errors)
            setter(_TRAMPOLINES[kind], id(given))
        else:
            raise TypeError(f"the {kind} callback must be callable or a CFunction, not {type(given).__name__}")
        # The three forms of gradient replace each other.
        self._kept[kind.rpartition("_")[2]] = given

    def rethrow(self) -> None:
        if self.errors:
            try:
                raise self.errors[0]
            finally:
                self.errors.clear()


def _input(address: int, size: int, dtype: type = np.float64) -> NDArray[Any]:
    return np.frombuffer(_bridge.view(address, 8 * size, False), dtype)


def _writable(address: int, size: int, dtype: type = np.float64) -> NDArray[Any]:
    return np.frombuffer(_bridge.view(address, 8 * size, True), dtype)


def _output(address: int, size: int) -> Vector:
    out = _writable(address, size)
    out[0] = np.nan  # so that a callback that forgets to write is an error, and not stale numbers
    return out


def _store(address: int, value: Any, kind: str) -> None:
    if address:
        try:
            ctypes.c_double.from_address(address).value = value
        except TypeError:
            raise TypeError(f"the {kind} callback must return its value, not {type(value).__name__}") from None


def _into_vector(function: Callable[[Any, Vector, Vector], object], dimension: int, kind: str) -> Adapter:
    def call(first: float, x: int, out: int, value: int) -> None:
        _store(value, function(first, _input(x, dimension), _output(out, dimension)), kind)

    return call


def _batch_gradient(function: BatchGradient, dimension: int) -> Adapter:
    def call(count: int, components: int, x: int, gradients: int, values: int) -> None:
        out = _output(gradients, count * dimension).reshape(count, dimension)
        returned: Any = function(_input(components, count, np.int64), _input(x, dimension), out)
        if values:
            if np.shape(returned) != (count,):
                raise TypeError(f"the batch gradient callback must return {count} values, one for each component")
            _writable(values, count)[:] = array(returned, "the batch gradient's result", (count,))

    return call


def _sparse_gradient(function: SparseGradient, dimension: int, capacity: int, gives_value: int) -> Adapter:
    def call(i: int, x: int, nonzeros: int, indices: int, entries: int, value: int) -> None:
        out = _writable(indices, capacity, np.int64), _output(entries, capacity)
        count: Any = function(i, _input(x, dimension), *out)
        if gives_value:
            count, returned = count
            _store(value, returned, "sparse gradient")
        ctypes.c_int64.from_address(nonzeros).value = operator.index(count)

    return call


def _loss(function: Loss) -> Adapter:
    def call(count: int, margins: int, targets: int, *outputs: int) -> None:
        function(_input(margins, count), _input(targets, count), *(_output(each, count) for each in outputs))

    return call


def _reduce(function: Reduce) -> Adapter:
    def call(operation: int, values: int, count: int) -> None:
        function(_OPERATIONS[operation], _writable(values, count) if count else np.empty(0))

    return call


def _progress(function: Callable[[Vector], object]) -> Adapter:
    # A copy, since iterates are often kept.
    return lambda x, length: function(_input(x, length).copy())


def _log(function: Log) -> Adapter:
    def call(line: bytes) -> None:
        function(line.decode(errors="replace"))

    return call


def _accelerator(function: Accelerator) -> Adapter:
    def call(continued: int, step: float, x: int, gradient: int, candidate: int, size: int) -> bool:
        return not function(bool(continued), step, _input(x, size), _input(gradient, size), _output(candidate, size))

    return call


def _merit(function: Merit) -> Adapter:
    def call(norm: float, x: int, residual: int, length: int, merit: int) -> None:
        _store(merit, function(norm, _input(x, length), _input(residual, length)), "merit")

    return call


_ADAPTERS: dict[str, Callable[..., Adapter]] = {
    "gradient": lambda function, dimension: _into_vector(function, dimension, "gradient"),
    "prox": lambda function, dimension: _into_vector(function, dimension, "prox"),
    "batch_gradient": _batch_gradient,
    "sparse_gradient": _sparse_gradient,
    "loss": _loss,
    "reduce": _reduce,
    "progress": _progress,
    "log": _log,
    "accelerator": _accelerator,
    "merit": _merit,
}
