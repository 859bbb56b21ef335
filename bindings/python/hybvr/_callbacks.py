"""Turns Python functions over arrays into C callbacks, by way of the bridge's trampolines."""

import ctypes
import operator
import threading
from _ctypes import CFuncPtr
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _bridge, _c
from ._arrays import Indices, Vector, array, number, plain_array
from ._errors import Error, check

Gradient = Callable[[int, Vector, Vector], float | None]
BatchGradient = Callable[[Indices, Vector, Vector], ArrayLike | None]
SparseGradient = Callable[[int, Vector, Indices, Vector], int | tuple[int, float]]
Curvature = Callable[[bool, Vector, Vector, Vector], object]
Prox = Callable[[float, Vector, Vector], float | None]
MatrixProduct = Callable[[bool, Vector, Vector], object]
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


class _Hook(ctypes.Structure):
    """What a trampoline's `user` points to. It is Hook in trampolines.c."""

    _fields_ = (
        ("adapter", ctypes.py_object),
        ("errors", ctypes.py_object),
        ("dimension", ctypes.c_int64),
        ("capacity", ctypes.c_int64),
    )


def c_form(
    kind: str,
    given: Any,
    errors: list[BaseException] | None,
    dimension: int,
    capacity: int,
    name: str | None = None,
    **details: bool,
) -> tuple[object, object, object]:
    """The C function for a callback, its `user` pointer, and the object that must outlive both.

    Without a list of `errors`, an exception goes to the list of whichever call runs the callback.
    """
    if isinstance(given, CFuncPtr):
        given = CFunction(given)
    if given is None:
        return None, None, None
    if isinstance(given, CFunction):
        return given.function, given.user, given
    if not callable(given):
        raise TypeError(f"the {name or kind} callback must be callable or a CFunction, not {type(given).__name__}")
    hook = _Hook(_ADAPTERS[kind](given, **details), errors, dimension, capacity)
    return _TRAMPOLINES[kind], ctypes.addressof(hook), hook


class Callbacks:
    """Keeps the callbacks of one handle alive, and collects what they raise."""

    def __init__(self) -> None:
        self._kept: dict[str, list[object]] = {}
        self._installing = threading.RLock()
        self.errors: list[BaseException] = []

    def install(
        self,
        kind: str,
        given: Any,
        setter: Callable[[object, object], object],
        dimension: int = 0,
        capacity: int = 0,
        slot: str | None = None,
        **details: bool,
    ) -> None:
        """Calls setter(function, user) with the C form of what was given. The details go to the adapter's maker.

        A `slot` tells apart callbacks of one kind that the handle holds at the same time.
        """
        function, user, owner = c_form(kind, given, self.errors, dimension, capacity, slot, **details)
        with self._installing:
            # The three forms of gradient replace each other. The old and the new callback are both kept until it is
            # known which one the library holds, since Ctrl-C may come at any point.
            kept = self._kept.setdefault(slot or kind.rpartition("_")[2], [])
            kept.append(owner)
            try:
                setter(function, user)
            except Error:
                kept.pop()
                raise
            del kept[:-1]

    def call(self, function: Callable[..., int], *arguments: object) -> None:
        """Makes a call that may run callbacks, and raises its error or that of a callback."""
        try:
            check(_bridge.run(function, arguments, self.errors))
        except BaseException:
            if not (first := self._take_first_error()):
                raise
        else:
            return
        raise first.pop()

    def rethrow(self) -> None:
        if first := self._take_first_error():
            raise first.pop()

    def _take_first_error(self) -> list[BaseException]:
        """Empties the errors, which another thread may do at any moment too, and returns the first if there is one.

        It comes in a list, so that it can be raised without a local variable, which would tie it to its own traceback.
        """
        first = self.errors[:1]
        if first:
            self.errors.clear()
        return first


# An adapter takes what its trampoline passes, and returns the callback's code or, if it is wanted, its value.


def _into_vector(function: Callable[[Any, Vector, Vector], object], name: str) -> Adapter:
    def call(wants_value: int, first: float, x: Vector, out: Vector) -> float | None:
        value = function(first, x, out)
        return number(value, name) if wants_value else None

    return call


def _batch_gradient(function: BatchGradient) -> Adapter:
    def call(wants_values: int, components: Indices, x: Vector, out: Vector) -> Vector | None:
        count, name = len(components), "the batch gradient's result"
        values: Any = function(components, x, out.reshape(count, len(x)))
        if not wants_values:
            return None
        if values is None or (values := plain_array(values, name)).shape != (count,):
            raise TypeError(f"the batch gradient callback must return {count} values, one for each component")
        return array(values, name, (count,))

    return call


def _sparse_gradient(function: SparseGradient, gives_value: bool) -> Adapter:
    def call(wants_value: int, i: int, x: Vector, indices: Indices, entries: Vector) -> tuple[int, float | None]:
        returned: Any = function(i, x, indices, entries)
        count, value = returned if gives_value else (returned, None)
        return operator.index(count), number(value, "sparse gradient") if wants_value else None

    return call


def _curvature(function: Curvature) -> Adapter:
    def call(moved: int, x: Vector, v: Vector, out: Vector) -> None:
        function(bool(moved), x, v, out)

    return call


def _product(function: MatrixProduct) -> Adapter:
    def call(transposed: int, v: Vector, out: Vector) -> None:
        function(bool(transposed), v, out)

    return call


def _loss(function: Loss) -> Adapter:
    def call(*arrays: Vector) -> None:
        function(*arrays)

    return call


def _reduce(function: Reduce) -> Adapter:
    def call(operation: int, values: Vector) -> None:
        function(_OPERATIONS[operation], values)

    return call


def _progress(function: Callable[[Vector], object]) -> Adapter:
    # Unlike the other inputs, this one is the caller's to change.
    return lambda x: function(x.copy())


def _log(function: Log) -> Adapter:
    def call(line: bytes) -> None:
        function(line.decode(errors="replace"))

    return call


def _accelerator(function: Accelerator) -> Adapter:
    return lambda continued, *rest: not function(bool(continued), *rest)


def _merit(function: Merit) -> Adapter:
    return lambda *arguments: number(function(*arguments), "merit")


_ADAPTERS: dict[str, Callable[..., Adapter]] = {
    "gradient": lambda function: _into_vector(function, "gradient"),
    "prox": lambda function: _into_vector(function, "prox"),
    "batch_gradient": _batch_gradient,
    "sparse_gradient": _sparse_gradient,
    "curvature": _curvature,
    "product": _product,
    "loss": _loss,
    "reduce": _reduce,
    "progress": _progress,
    "log": _log,
    "accelerator": _accelerator,
    "merit": _merit,
}
