"""Solvers, and the tokens that stop them."""

import numbers
import os
import threading
import weakref
from collections.abc import Callable
from ctypes import byref, c_char_p, c_double, c_int64, create_string_buffer
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _bridge
from ._arguments import Handle, encode, expect, output
from ._arrays import Vector, array
from ._c import lib
from ._callbacks import Accelerator, Callbacks, CFunction, Log, Merit
from ._errors import InvalidArgumentError, NotConvergedError, Status, check, error_for, last_message
from ._occupancy import Occupancy
from ._problem import Problem
from ._results import Outcome, PathResult, Result, Validation
from ._tables import OPTIONS, RESULTS, Value

Progress = Callable[["Solver", Vector], object]
AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)

_GET_OPTION = {int: lib.solver_get_int, float: lib.solver_get_real, str: lib.solver_get_string}
_GET_RESULT = {int: lib.solver_result_int, float: lib.solver_result_real, str: lib.solver_result_string}
_C_TYPES = {int: c_int64, float: c_double, str: c_char_p}
_DEFAULT_FOLDS = 5


class Cancel(Handle):
    """A request to stop, safe on any thread. It is sticky: it stops every solve that holds it, now or later."""

    _destroy = lib.cancel_destroy

    def __init__(self) -> None:
        self._create(lib.cancel_create)
        # Each solver runs on a token of its own, so that Ctrl-C does not spend the caller's.
        self._followers: set[Cancel] = set()

    def request(self) -> None:
        lib.cancel_request(self)
        for follower in self._followers.copy():
            follower.request()

    @property
    def requested(self) -> bool:
        return bool(lib.cancel_requested(self))


def _deliver(outcome: AnyOutcome, strict: bool) -> AnyOutcome:
    if strict and outcome.status:
        error = NotConvergedError(outcome.message)
        error.status, error.result = outcome.status, outcome
        raise error
    return outcome


class Solver(Handle):
    """Options, which hybvr.OPTIONS lists, and the results of the latest solve.

    A solve that stops early raises NotConvergedError, unless `strict` is false.
    """

    _destroy = lib.solver_destroy

    def __init__(self, **options: Value) -> None:
        self._create(lib.solver_create)
        self._callbacks = Callbacks()
        self._occupancy = Occupancy()
        self._cancel: Cancel | None = None
        self._token: Cancel | None = None
        self._term_rows: dict[int, int] = {}
        self.set_options(**options)

    def set_options(self, **options: Value) -> None:
        for name, value in options.items():
            key = encode(name, "an option's name")
            if isinstance(value, str):
                with self._occupancy.at_rest():
                    check(lib.solver_set_string(self, key, encode(value, name)))
            elif isinstance(value, numbers.Integral) and -(2**63) <= value < 2**63:
                check(lib.solver_set_int(self, key, value))
            elif isinstance(value, numbers.Real):
                check(lib.solver_set_real(self, key, value))
            else:
                raise TypeError(f"option {name} must be a number or a string, not {type(value).__name__}")

    def _read(self, name: str, table: dict[str, Any], getters: dict[type, Any]) -> Any:
        # An unknown name goes to the library, whose error lists the choices.
        kind = table[name].type if name in table else float
        call = _C_TYPES[kind], getters[kind], self, encode(name, "name")
        if kind is not str:
            return output(*call)
        with self._occupancy.at_rest():
            return output(*call).decode()

    def option(self, name: str) -> Any:
        return self._read(name, OPTIONS, _GET_OPTION)

    def result(self, name: str) -> Any:
        """One of hybvr.RESULTS, for the latest solve or, in a progress callback, the running one."""
        return self._read(name, RESULTS, _GET_RESULT)

    def results(self) -> dict[str, Value]:
        return {name: self.result(name) for name in RESULTS}

    def trace(self, name: str) -> Vector:
        """A result such as "passes" or "objective", at the start and after each round."""
        key = encode(name, "name")
        with self._occupancy.at_rest():
            out = np.empty(output(c_int64, lib.solver_trace, self, key, None, 0))
            output(c_int64, lib.solver_trace, self, key, out.ctypes, out.size)
        return out

    def multipliers(self, term: int) -> Vector:
        """A term's multipliers at the latest solve's x: a subgradient of h at A x, so positive at an upper bound.

        After the status INFEASIBLE, the rows in conflict are those whose multipliers are not 0.
        """
        with self._occupancy.at_rest():
            # An unknown term goes to the library, whose error says how many there are.
            out = np.empty(self._term_rows.get(term, 0))
            check(lib.solver_multipliers(self, term, out.ctypes, out.size))
        return out

    def _set_callback(self, kind: str, setter: Any, function: object) -> None:
        self._callbacks.install(kind, function, lambda *callback: check(setter(self, *callback)))

    def set_progress(self, function: Progress | CFunction | None) -> None:
        """function(solver, x) runs at the start and after each round, and returns true to stop."""
        # A weak reference, so that the solver is freed as soon as its owner lets go.
        owner: Callable[[], Any] = weakref.ref(self)
        occupancy = self._occupancy

        def report(x: Vector) -> object:
            with occupancy.paused():
                return cast(Progress, function)(owner(), x)

        self._set_callback("progress", lib.solver_set_progress, report if callable(function) else function)

    def set_log(self, function: Log | CFunction | None) -> None:
        """function(line), such as print, runs for each round and event."""
        self._set_callback("log", lib.solver_set_log, function)

    def set_accelerator(self, function: Accelerator | CFunction | None) -> None:
        """function(continued, step, x, gradient, candidate) fills the candidate and returns true, or passes."""
        self._set_callback("accelerator", lib.solver_set_accelerator, function)

    def set_merit(self, function: Merit | CFunction | None) -> None:
        """function(norm, x, residual) returns a merit that tends to zero only if the norm does."""
        self._set_callback("merit", lib.solver_set_merit, function)

    def set_cancel(self, cancel: Cancel | None) -> None:
        self._cancel = None if cancel is None else expect(cancel, Cancel, "cancel")

    def set_checkpoint(self, path: str | os.PathLike[str] | None = None, seconds: float = 60.0) -> None:
        """Keeps the state after each round, and in any file this often. Negative seconds turn both off."""
        check(lib.solver_set_checkpoint(self, None if path is None else encode(os.fsdecode(path), "path"), seconds))

    def checkpoint(self) -> bytes:
        """The latest state, after a solve or in its progress callback."""
        with self._occupancy.at_rest():
            buffer = create_string_buffer(output(c_int64, lib.solver_checkpoint, self, None, 0))
            output(c_int64, lib.solver_checkpoint, self, buffer, len(buffer))
        return buffer.raw

    def _run(self, function: Any, problem: Problem, *arguments: object) -> tuple[Status, str]:
        """Makes a solving call, and raises its error or that of a callback."""
        return self._occupancy.solve(lambda: self._run_alone(function, problem, *arguments))

    def _run_alone(self, function: Any, problem: Problem, *arguments: object) -> tuple[Status, str]:
        token, cancel = self._token, self._cancel
        if token is None or token.requested:
            token = Cancel()
            check(lib.solver_set_cancel(self, token))
            self._token = token
        self._term_rows = {term: problem.term_rows(term) for term in range(problem.terms)}
        address: Any = token._as_parameter_
        main_thread = threading.current_thread() is threading.main_thread()
        errors, code = problem._callbacks.errors, None
        try:
            if cancel is not None:
                cancel._followers.add(token)
                if cancel.requested:
                    token.request()
            code = _bridge.run(function, (self, problem, *arguments), errors, address.value, main_thread)
        finally:
            if cancel is not None:
                cancel._followers.discard(token)
            # Errors found after a success belong to another solve of the same problem.
            try:
                if code != 0:
                    problem._callbacks.rethrow()
            finally:
                self._callbacks.rethrow()
        if code < 0:
            raise error_for(code)
        return Status(code), last_message() if code else ""

    def _solve(self, function: Any, problem: Problem, source: tuple[object, ...], x: Vector, strict: bool) -> Result:
        status, message = self._run(function, problem, *source, x.ctypes, x.size)
        names = b"objective", b"gap", b"passes", b"violation"
        objective, gap, passes, violation = (output(c_double, lib.solver_result_real, self, name) for name in names)
        multipliers = tuple(map(self.multipliers, self._term_rows))
        return _deliver(Result(status, message, x, objective, gap, passes, multipliers, violation), strict)

    def solve(self, problem: Problem, x0: ArrayLike | None = None, *, strict: bool = True) -> Result:
        """Minimises from x0, which is left as it is, or from zero."""
        expect(problem, Problem, "problem")
        x = np.zeros(problem.dimension) if x0 is None else array(x0, "x0", (problem.dimension,)).copy()
        return self._solve(lib.solve, problem, (), x, strict)

    def resume(self, problem: Problem, checkpoint: bytes | str | os.PathLike[str], *, strict: bool = True) -> Result:
        """Goes on from a checkpoint's bytes or file."""
        x = np.zeros(expect(problem, Problem, "problem").dimension)
        if isinstance(checkpoint, bytes):
            return self._solve(lib.resume, problem, (checkpoint, len(checkpoint)), x, strict)
        return self._solve(lib.resume_file, problem, (encode(os.fsdecode(checkpoint), "path"),), x, strict)

    def _complete(self, function: Any, problem: Problem, *arguments: object) -> None:
        check(self._run(function, expect(problem, Problem, "problem"), *arguments)[0])

    def path_strengths(self, problem: Problem, count: int = 100, ratio: float = 1e-3) -> Vector:
        """Factors on g that fall geometrically by `ratio`, from the least at which the solution is zero."""
        if count < 1:
            raise InvalidArgumentError(f"count is {count}; it must be at least 1")
        strengths = np.empty(count)
        self._complete(lib.path_strengths, problem, count, ratio, strengths.ctypes)
        return strengths

    def solve_path(self, problem: Problem, strengths: ArrayLike, *, strict: bool = True) -> PathResult:
        """Solves with each strength * g in turn, and ends at the first that does not converge."""
        factors, size = array(strengths, "strengths", None), expect(problem, Problem, "problem").dimension
        solutions, objectives, solved = np.zeros((factors.size, size)), np.empty(factors.size), c_int64()
        arrays = factors.ctypes, solutions.ctypes, size, objectives.ctypes
        status, message = self._run(lib.solve_path, problem, factors.size, *arrays, byref(solved))
        done = slice(solved.value)
        return _deliver(PathResult(status, message, factors[done].copy(), solutions[done], objectives[done]), strict)

    def cross_validate(
        self,
        problem: Problem,
        strengths: ArrayLike,
        folds: int | None = None,
        *,
        fold_of: ArrayLike | None = None,
        metric: str = "deviance",
    ) -> Validation:
        """Row i is held out in fold fold_of[i], counted from 0; without `fold_of`, the `seed` option deals the rows.

        `folds` defaults to as many as `fold_of` names, or to five.
        """
        factors, rows = array(strengths, "strengths", None).copy(), expect(problem, Problem, "problem").components
        given = None if fold_of is None else array(fold_of, "fold_of", (rows,), np.int64)
        if folds is None:
            folds = _DEFAULT_FOLDS if given is None else int(given.max(initial=0)) + 1
        dealt = None if given is None else given.ctypes
        means, errors = np.empty(factors.size), np.empty(factors.size)
        arrays = factors.ctypes, means.ctypes, errors.ctypes
        self._complete(lib.cross_validate, problem, folds, dealt, encode(metric, "metric"), factors.size, *arrays)
        return Validation(factors, means, errors)
