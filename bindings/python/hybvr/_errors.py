"""Statuses, and the exceptions that they become."""

from __future__ import annotations

import enum
from typing import Any

from ._c import lib


class Status(enum.IntEnum):
    """How a call ended: zero is success, a positive status an early stop, and a negative one an error."""

    OK = 0
    PASS_LIMIT = 1
    TIME_LIMIT = 2
    STOPPED = 3
    STALLED = 4
    NO_MINIMISER = 5
    INFEASIBLE = 6
    INVALID_ARGUMENT = -1
    OUT_OF_MEMORY = -2
    CALLBACK_FAILED = -3
    NOT_FINITE = -4
    IO_ERROR = -5
    INTERNAL_ERROR = -6
    BUSY = -7
    CHECK_FAILED = -8

    def __str__(self) -> str:
        return str(lib.status_name(self).decode())


class Error(Exception):
    """A failure that the library reports."""

    status = Status.INTERNAL_ERROR


class InvalidArgumentError(Error, ValueError):
    status = Status.INVALID_ARGUMENT


class OutOfMemoryError(Error, MemoryError):
    status = Status.OUT_OF_MEMORY


class CheckpointError(Error, OSError):
    """A checkpoint is damaged, or cannot be read or written."""

    status = Status.IO_ERROR


class CheckFailedError(Error):
    """Problem.check found a fault. Its component is None if it is in the prox."""

    status = Status.CHECK_FAILED
    component: int | None = None
    coordinate: int | None = None


class NotConvergedError(Error):
    """A solve stopped early. `result` holds what it would have returned."""

    result: Any = None


_CLASSES = {kind.status: kind for kind in (InvalidArgumentError, OutOfMemoryError, CheckpointError, CheckFailedError)}


def last_message() -> str:
    return str(lib.last_message().decode())


def error_for(code: int) -> Error:
    status = Status(code)
    error = (NotConvergedError if code > 0 else _CLASSES.get(status, Error))(last_message())
    error.status = status
    return error


def check(code: int) -> None:
    if code:
        raise error_for(code)
