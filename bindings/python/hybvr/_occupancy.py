"""Keeps other threads away from the memory of a running solve."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ._errors import Error, Status

T = TypeVar("T")


def _busy() -> Error:
    error = Error("the solver is in use by a solve; wait until that returns, or ask in its progress callback")
    error.status = Status.BUSY
    return error


class Occupancy:
    """Which thread is solving with a solver.

    A solve moves and frees its traces, its checkpoint and its strings, and the library takes no lock to read them.
    They are safe to read between solves, on the solving thread, and on any thread during a progress callback.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._solving_thread: int | None = None
        self._paused = False

    def solve(self, call: Callable[[], T]) -> T:
        """Makes the call as the solver's only solve. A context manager might miss its exit on Ctrl-C."""
        claimed = False
        try:
            with self._lock:
                if self._solving_thread is not None:
                    raise _busy()
                claimed, self._solving_thread, self._paused = True, threading.get_ident(), False
            return call()
        finally:
            if claimed:
                self._solving_thread = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Lets other threads read. The solve goes on only once they have finished."""
        self._paused = True
        try:
            yield
        finally:
            with self._lock:
                self._paused = False

    @contextmanager
    def at_rest(self) -> Iterator[None]:
        """Keeps any solve from running meanwhile, or raises BUSY if one is."""
        with self._lock:
            if self._solving_thread not in (None, threading.get_ident()) and not self._paused:
                raise _busy()
            yield
