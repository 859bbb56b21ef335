"""Handles, and the checks that C cannot make of what it is passed."""

from collections.abc import Callable
from ctypes import byref, c_void_p
from typing import Any, ClassVar, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InvalidArgumentError, check

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
T = TypeVar("T")


class Handle:
    """Owns one object of the library. ctypes passes it by `_as_parameter_`, which keeps it alive for the call."""

    _destroy: ClassVar[Callable[[c_void_p], None]]
    _as_parameter_: c_void_p | None = None

    def _create(self, function: Callable[..., int], *arguments: object) -> Self:
        self._as_parameter_ = c_void_p()
        check(function(*arguments, byref(self._as_parameter_)))
        return self

    def __del__(self) -> None:
        handle, self._as_parameter_ = self._as_parameter_, None
        if handle:
            type(self)._destroy(handle)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a hybvr.{type(self).__name__} cannot be copied or pickled")


def output(kind: Any, function: Callable[..., int], *arguments: object) -> Any:
    """Calls a function whose last argument takes one result of this ctypes type."""
    out = kind()
    check(function(*arguments, byref(out)))
    return out.value


def expect(value: T, kind: type[T], name: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
    return value


def encode(text: str, name: str) -> bytes:
    if "\0" in expect(text, str, name):
        raise InvalidArgumentError(f"{name} contains a NUL character")
    return text.encode(errors="surrogateescape")


def array(values: ArrayLike, name: str, shape: tuple[int, ...] | None, dtype: Any = np.float64) -> NDArray[Any]:
    """The values in contiguous memory, copied only if they are not. A number is repeated to fill the shape."""
    given = np.asarray(values)
    if given.dtype != dtype or not given.flags.aligned:
        if not np.can_cast(given.dtype, dtype, "same_kind"):
            raise TypeError(f"{name} has type {given.dtype}, which does not convert to {np.dtype(dtype)}")
        given = given.astype(dtype)
    if shape is None:
        if given.ndim != 1:
            raise InvalidArgumentError(f"{name} has shape {given.shape}; it must have one dimension")
    elif given.shape != shape:
        if given.ndim:
            raise InvalidArgumentError(f"{name} has shape {given.shape}; it must have shape {shape}")
        given = np.full(shape, given)
    return np.ascontiguousarray(given)


def pointer(values: ArrayLike | None, name: str, *shape: int, dtype: Any = np.float64) -> object:
    """An argument for ctypes that holds on to its array; NULL for None."""
    return None if values is None else array(values, name, shape, dtype).ctypes


def row_shape(rows: int, outputs: int) -> tuple[int, ...]:
    """That of offsets and predictions."""
    return (rows,) if outputs == 1 else (rows, outputs)
