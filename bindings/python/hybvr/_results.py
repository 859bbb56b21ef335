"""What solves and diagnoses return."""

import enum
from dataclasses import dataclass

from . import _c
from ._arrays import Vector
from ._errors import Status


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    status: Status
    message: str

    @property
    def converged(self) -> bool:
        return self.status == Status.OK

    def __bool__(self) -> bool:
        return self.converged


@dataclass(frozen=True, slots=True, eq=False)
class Result(Outcome):
    """The best point of a solve. `gap` bounds P(x) - P*, or is NaN. The solver holds the other results.

    `multipliers` has an array for each term. `violation` is the largest distance of x from the constraint of a term's
    row, over max(1, |x|).
    """

    x: Vector
    objective: float
    gap: float
    passes: float
    multipliers: tuple[Vector, ...] = ()
    violation: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class PathResult(Outcome):
    """The strengths that converged, with a row of `solutions` for each."""

    strengths: Vector
    solutions: Vector
    objectives: Vector


@dataclass(frozen=True, slots=True, eq=False)
class Validation:
    """For each strength, the held-out metric's mean over the folds and its standard error."""

    strengths: Vector
    means: Vector
    standard_errors: Vector


class Finding(enum.IntEnum):
    """Why the data alone do not determine an entry of x."""

    NONE = 0
    CONSTANT = _c.COLUMN_CONSTANT  # The column repeats the intercept, or is zero.
    ALIASED = _c.COLUMN_ALIASED  # It is a combination of the intercept and earlier columns.
    SEPARATING = _c.COLUMN_SEPARATING  # The entry can grow without end while the loss falls.
