"""One call for a whole objective, or for a sum given by callbacks."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, Protocol, cast, overload

from numpy.typing import ArrayLike

from ._arrays import array
from ._callbacks import BatchGradient, CFunction, Curvature, Gradient, Log, Prox, SparseGradient
from ._constraints import add_linear_constraints
from ._penalty import Penalty
from ._problem import Problem
from ._results import Result
from ._scipy_form import minimize_objective
from ._solver import Cancel, Progress, Solver
from ._tables import Value

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

SumForm = ParamSpec("SumForm")
SciPyForm = ParamSpec("SciPyForm")


def minimize_sum(
    gradient: Gradient | BatchGradient | SparseGradient | CFunction,
    x0: ArrayLike,
    components: int,
    *,
    form: Literal["single", "batch", "sparse"] = "single",
    capacity: int | None = None,
    prox: Prox | CFunction | None = None,
    penalty: Penalty | None = None,
    constraints: Any = (),
    hessian_product: Curvature | CFunction | None = None,
    preconditioner: Curvature | CFunction | None = None,
    gives_value: bool = False,
    thread_safe: bool = False,
    lipschitz: ArrayLike | None = None,
    progress: Progress | CFunction | None = None,
    log: Log | CFunction | None = None,
    cancel: Cancel | None = None,
    strict: bool = True,
    **options: Value,
) -> Result:
    """See minimize."""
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
    add_linear_constraints(problem, constraints)
    problem.set_hessian_product(hessian_product, thread_safe=thread_safe)
    problem.set_preconditioner(preconditioner, thread_safe=thread_safe)
    problem.set_lipschitz(lipschitz)

    solver = Solver(**options)
    solver.set_progress(progress)
    solver.set_log(log)
    solver.set_cancel(cancel)
    return solver.solve(problem, start, strict=strict)


class _BothForms(Protocol[SumForm, SciPyForm]):
    @overload
    def __call__(self, *arguments: SumForm.args, **keywords: SumForm.kwargs) -> Result: ...
    @overload
    def __call__(self, *arguments: SciPyForm.args, **keywords: SciPyForm.kwargs) -> "OptimizeResult": ...


def _typed_as(
    _sum_form: Callable[SumForm, Result], _scipy_form: Callable[SciPyForm, "OptimizeResult"]
) -> Callable[[object], _BothForms[SumForm, SciPyForm]]:
    """Shows type checkers and editors the signatures of both forms, which overloads would have to repeat."""
    return lambda function: cast(_BothForms[SumForm, SciPyForm], function)


@_typed_as(minimize_sum, minimize_objective)
def minimize(*arguments: Any, **keywords: Any) -> Any:
    """Minimises a smooth convex function plus a convex g, from x0. It has two forms.

    minimize(fun, x0, args=(), *, jac, hess=None, hessp=None, preconditioner=None, bounds=None, penalty=None,
             prox=None, constraints=(), tol=None, callback=None, options=None, log=None, cancel=None, strict=False,
             **options)

    takes a whole objective as scipy.optimize.minimize does, and returns SciPy's OptimizeResult, whose `results` holds
    all of hybvr.RESULTS. `jac` is a function, or True if `fun` returns (value, gradient). `preconditioner` is a
    function like `hessp`, or a matrix, near the Hessian's inverse. g is one of `bounds`, a Penalty, or prox(step, v),
    which returns (g(x), x). `tol` is the option `tolerance`. The options are those in hybvr.OPTIONS, and SciPy's
    maxiter, maxfun, ftol, gtol, xtol and disp. Stopping early makes `success` false, and raises only if `strict`.

    minimize(gradient, x0, components, *, form="single", capacity=None, prox=None, penalty=None, constraints=(),
             hessian_product=None, preconditioner=None, gives_value=False, thread_safe=False, lipschitz=None,
             progress=None, log=None, cancel=None, strict=True, **options)

    minimises (1/components) sum f_i(x) + g(x), and returns a Result. The callbacks are those of Problem's and Solver's
    setters. The gradient's `form` is that of Problem.set_gradient, set_batch_gradient or set_sparse_gradient, whose
    capacity defaults to the size of x0. `gives_value` holds for the gradient and the prox alike, and `thread_safe` for
    all of the problem's callbacks. Stopping early raises NotConvergedError, unless `strict` is false.

    In both forms, `constraints` is SciPy's LinearConstraint or a list of them. The result's `multipliers` has an array
    for each, and its `violation` says how closely they hold.
    """
    third_is_a_count = len(arguments) > 2 and not isinstance(arguments[2], tuple)
    is_a_sum = "jac" not in keywords and (third_is_a_count or "components" in keywords or "gradient" in keywords)
    return minimize_sum(*arguments, **keywords) if is_a_sum else minimize_objective(*arguments, **keywords)
