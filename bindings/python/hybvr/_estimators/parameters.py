"""Declares each parameter once, with its default and the values that it allows.

scikit-learn reads an estimator's parameters from the signature of its __init__. Dataclasses write that signature, so a
class can inherit parameters without repeating them.
"""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar, dataclass_transform

from sklearn.utils._param_validation import Interval, StrOptions

Class = TypeVar("Class", bound=type)

NONNEGATIVE = Interval(Real, 0, None, closed="left")
POSITIVE = Interval(Real, 0, None, closed="neither")
SHARE = Interval(Real, 0, 1, closed="both")
PROPER_SHARE = Interval(Real, 0, 1, closed="neither")
COUNT = Interval(Integral, 1, None, closed="left")


def one_of(*names: str) -> Any:
    return StrOptions(set(names))


def parameter(*allowed: Any, default: Any, kw_only: bool = True) -> Any:
    """`allowed` holds scikit-learn's constraints, of which a value must meet one."""
    return field(default=default, kw_only=kw_only, metadata={"allowed": list(allowed)})


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(parameter,))
def with_parameters(cls: Class) -> Class:
    """Gives a class the __init__ and the constraints for its own parameters and those that it inherits."""
    made: Any = dataclass(cls, eq=False, repr=False, match_args=False)
    made._parameter_constraints = {each.name: each.metadata["allowed"] for each in fields(made)}
    return cls
