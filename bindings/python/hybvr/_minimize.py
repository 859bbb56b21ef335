"""One call for a sum given by callbacks."""

from typing import Any, Literal

from numpy.typing import ArrayLike

from ._arrays import array
from ._callbacks import BatchGradient, CFunction, Gradient, Log, Prox, SparseGradient
from ._penalty import Penalty
from ._problem import Problem
from ._results import Result
from ._solver import Cancel, Progress, Solver
from ._tables import Value


def minimize(
    gradient: Gradient | BatchGradient | SparseGradient | CFunction,
    x0: ArrayLike,
    components: int,
    *,
    form: Literal["single", "batch", "sparse"] = "single",
    capacity: int | None = None,
    prox: Prox | CFunction | None = None,
    penalty: Penalty | None = None,
    gives_value: bool = False,
    thread_safe: bool = False,
    lipschitz: ArrayLike | None = None,
    progress: Progress | CFunction | None = None,
    log: Log | CFunction | None = None,
    cancel: Cancel | None = None,
    strict: bool = True,
    **options: Value,
) -> Result:
    """Minimises (1/components) sum f_i(x) + g(x) from x0, where g is given by `prox`, by `penalty`, or is zero.

    The gradient's `form` is that of Problem.set_gradient, set_batch_gradient or set_sparse_gradient, whose capacity
    defaults to the size of x0. `gives_value` and `thread_safe` hold for the gradient and the prox alike. Other
    keywords are the options in hybvr.OPTIONS. Stopping early raises NotConvergedError, unless `strict` is false.
    """
    start = array(x0, "x0", None)
    problem = Problem(components, start.size)
    function: Any = gradient
    flags = {"gives_value": gives_value, "thread_safe": thread_safe}
    if form == "single":
        problem.set_gradient(function, **flags)
    elif form == "batch":
        problem.set_batch_gradient(function, **flags)
    elif form == "sparse":
        problem.set_sparse_gradient(function, start.size if capacity is None else capacity, **flags)
    else:
        raise ValueError(f"form is {form!r}; it must be one of single, batch, sparse")
    if prox is not None:
        problem.set_prox(prox, **flags)
    if penalty is not None:
        problem.set_penalty(penalty)
    problem.set_lipschitz(lipschitz)

    solver = Solver(**options)
    solver.set_progress(progress)
    solver.set_log(log)
    solver.set_cancel(cancel)
    return solver.solve(problem, start, strict=strict)
