"""Handles, and the checks that C cannot make of what it is passed."""

from collections.abc import Callable
from ctypes import byref, c_void_p
from typing import Any, ClassVar, Self, TypeVar

from ._errors import InvalidArgumentError, check

T = TypeVar("T")


class _Address(c_void_p):
    """Destroys an object of the library when nothing refers to it any more, not even a call in progress."""

    destroy: Callable[[c_void_p], None]

    def __del__(self) -> None:
        address, self.value = self.value, None
        if address:
            self.destroy(c_void_p(address))


class Handle:
    """Owns one object of the library. ctypes passes it by `_as_parameter_`, which keeps it alive for the call."""

    _destroy: ClassVar[Callable[[c_void_p], None]]
    _as_parameter_: c_void_p | None = None

    def _create(self, function: Callable[..., int], *arguments: object) -> Self:
        # A second __init__ would let go of callbacks and arrays that the library still uses.
        if self._as_parameter_ is not None:
            raise TypeError(f"this hybvr.{type(self).__name__} is already initialised")
        address = _Address()
        address.destroy = type(self)._destroy
        check(function(*arguments, byref(address)))
        self._as_parameter_ = address
        return self

    def __reduce__(self) -> tuple[Any, ...]:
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
