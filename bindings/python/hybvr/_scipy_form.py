"""The form of minimize that takes a whole objective, with the arguments and the result of scipy.optimize.minimize."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Vector, array, plain_array
from ._callbacks import Log
from ._constraints import add_linear_constraints
from ._errors import InvalidArgumentError, NotConvergedError, Status
from ._objective import Hessian, Objective, Product, prox_callback
from ._penalty import Penalty
from ._problem import Problem
from ._solver import Cancel, Solver

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# SciPy's names for the nearest of our options.
_OPTION_ALIASES = {"ftol": "tolerance", "gtol": "gradient_tolerance", "xtol": "step_tolerance", "maxfun": "max_passes"}


def _optimize_result(**fields: object) -> "OptimizeResult":
    # Importing scipy.optimize takes longer than most solves, so it waits until it is needed.
    from scipy.optimize import OptimizeResult

    return OptimizeResult(**fields)


def _box(bounds: Any, size: int) -> Penalty:
    """From SciPy's Bounds, or from a pair for each variable with None for no bound. One pair serves for all."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = bounds.lb, bounds.ub
    else:
        pairs = list(bounds)
        if len(pairs) not in (1, size) or any(not hasattr(pair, "__len__") or len(pair) != 2 for pair in pairs):
            raise InvalidArgumentError(f"bounds must be a Bounds, or a pair (min, max) for each of {size} variables")
        lower = [-np.inf if least is None else least for least, _ in pairs]
        upper = [np.inf if most is None else most for _, most in pairs]
    return Penalty.box(size, plain_array(lower, "bounds").squeeze(), plain_array(upper, "bounds").squeeze())


def _takes_a_result(callback: Callable[..., object]) -> bool:
    """SciPy tells the two forms of callback apart by the name of their parameter."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        return False  # Some built-in functions have no signature.


class _Monitor:
    """The progress callback, which calls the user's after each round and enforces maxiter."""

    def __init__(self, callback: Callable[..., object] | None, maxiter: float | None) -> None:
        self._callback, self._maxiter = callback, maxiter
        self._wants_result = callback is not None and _takes_a_result(callback)
        self.reason_to_stop = ""

    def __call__(self, solver: Solver, x: Vector) -> bool:
        rounds = solver.result("rounds")
        try:
            if self._callback is not None and rounds > 0:
                if self._wants_result:
                    self._callback(intermediate_result=_optimize_result(x=x, fun=solver.result("objective")))
                else:
                    self._callback(x)
        except StopIteration:
            self.reason_to_stop = "the callback raised StopIteration"
        else:
            if self._maxiter is not None and rounds >= self._maxiter:
                self.reason_to_stop = f"reached maxiter = {self._maxiter}"
        return bool(self.reason_to_stop)


def _refuse_unsupported(jac: object, **choices_of_g: object) -> None:
    if not (jac is True or callable(jac)):
        raise TypeError(
            f"jac is {jac!r}; give jac=True if fun returns (value, gradient), or a function for the gradient. "
            "For a sum, give the number of components after x0"
        )
    given = [name for name, value in choices_of_g.items() if value is not None]
    if len(given) > 1:
        raise InvalidArgumentError(
            f"{' and '.join(given)} cannot be combined; Penalty.elastic_net takes bounds of its own"
        )


def minimize_objective(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Callable[..., Any] | None = None,
    hessp: Any = None,
    preconditioner: Any = None,
    bounds: Any = None,
    penalty: Penalty | None = None,
    prox: Callable[[float, Vector], Any] | None = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
    log: Log | None = None,
    cancel: Cancel | None = None,
    strict: bool = False,
    **more_options: Any,
) -> "OptimizeResult":
    """See minimize. SciPy passes `hess`, `constraints` and loose options to any function that is its `method`."""
    _refuse_unsupported(jac, bounds=bounds, penalty=penalty, prox=prox)
    args = args if isinstance(args, tuple) else (args,)
    start = array(np.atleast_1d(plain_array(x0, "x0")), "x0", None)

    problem = Problem(1, start.size)
    objective = Objective(fun, None if jac is True else jac, args)
    problem.set_gradient(objective, gives_value=True)
    hessian = Hessian(hess, args) if hess is not None else None if hessp is None else Product(hessp, args, "hessp")
    problem.set_hessian_product(hessian)
    if preconditioner is not None:
        problem.set_preconditioner(Product(preconditioner, args, "preconditioner"))
    if bounds is not None:
        penalty = _box(bounds, start.size)
        start = penalty.prox(1, start)
    problem.set_penalty(penalty)
    if prox is not None:
        problem.set_prox(prox_callback(prox), gives_value=True)
    add_linear_constraints(problem, constraints)

    given = {"tolerance": tol, **(options or {}), **more_options}
    settings = {_OPTION_ALIASES.get(name, name): value for name, value in given.items() if value is not None}
    monitor = _Monitor(callback, settings.pop("maxiter", None))
    shows_log = settings.pop("disp", False)
    solver = Solver(**settings)
    solver.set_progress(monitor)
    solver.set_log(print if shows_log and log is None else log)
    solver.set_cancel(cancel)

    outcome = solver.solve(problem, start, strict=False)
    result = _optimize_result(
        x=outcome.x,
        fun=outcome.objective,
        jac=objective.gradient_at(outcome.x),
        success=outcome.converged,
        status=outcome.status,
        message=monitor.reason_to_stop or outcome.message or str(Status.OK),
        nit=solver.result("rounds"),
        nfev=objective.values,
        njev=objective.gradients,
        nhev=0 if hessian is None else hessian.calls,
        multipliers=outcome.multipliers,
        violation=outcome.violation,
        results=solver.results(),
    )
    if strict and not outcome.converged:
        error = NotConvergedError(result.message)
        error.status, error.result = outcome.status, result
        raise error
    return result
