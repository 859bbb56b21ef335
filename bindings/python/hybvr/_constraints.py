"""The `constraints` of minimize, which are SciPy's LinearConstraint."""

from typing import Any

import numpy as np

from ._errors import InvalidArgumentError
from ._problem import Problem


def add_linear_constraints(problem: Problem, constraints: Any) -> None:
    """Adds a term for each of one or several constraints. They are known by their fields, to spare importing SciPy."""
    if not constraints:
        return
    several = isinstance(constraints, list | tuple)
    for k, each in enumerate(constraints if several else [constraints]):
        name = f"constraints[{k}]" if several else "constraints"
        if not all(hasattr(each, field) for field in ("A", "lb", "ub")):
            raise InvalidArgumentError(
                f"{name} is a {type(each).__name__}, but only linear constraints are supported; "
                "give a scipy.optimize.LinearConstraint(A, lb, ub), or a list of them"
            )
        if np.any(getattr(each, "keep_feasible", False)):
            raise InvalidArgumentError(
                f"{name} has keep_feasible set, but only bounds and penalties can hold at every point that is evaluated"
            )
        problem.add_constraints(each.A, each.lb, each.ub)
