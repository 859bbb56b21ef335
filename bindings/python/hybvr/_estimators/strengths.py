"""Where a penalty's strength comes from: the parameter `alpha` or `C`, or cross-validation."""

import math
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import Interval

from .._arrays import Indices, Vector, array
from .._errors import NotConvergedError
from .._problem import Problem
from .._results import Validation
from .._solver import Solver
from .base import Model
from .inputs import Rows
from .parameters import COUNT, NONNEGATIVE, PROPER_SHARE, one_of, parameter, with_parameters

_DEFAULT_FOLDS = 5
_LEAST_FOLD_TOLERANCE = 1e-10  # A fold's fit is only scored, so its last digits would be wasted.
# Without `eps`, a path grows by stretches that each fall by this ratio, until its scores turn or level off.
_STRETCH_RATIO = 1e-4
_MOST_STRETCHES = 4
_LEVEL_SHARE = (
    1e-3  # The costs are level if a tenfold fall in strength brings less than this share of their whole fall.
)
_HIGHER_IS_BETTER = ("accuracy", "concordance")


@with_parameters
class GivenAlpha(Model):
    alpha: float = parameter(NONNEGATIVE, default=1.0, kw_only=False)

    def _strength(self, problems: Sequence[Problem], rows: Rows, outputs: int) -> float:
        return self.alpha


@with_parameters
class GivenC(Model):
    """C multiplies the sum of the losses, where a strength multiplies the penalty beside their mean."""

    C: float = parameter(Interval(Real, 0, None, closed="right"), default=1.0)

    def _strength(self, problems: Sequence[Problem], rows: Rows, outputs: int) -> float:
        return 1 / (self.C * rows.total_weight)


def _fold_of(splits: Any, count: int) -> Indices:
    """The fold in which each row is held out. The library fits each fold's model to all the other rows."""
    fold_of, everyone, times_held_out = np.zeros(count, np.int64), np.arange(count), np.zeros(count, int)
    complete = True
    for fold, (train, test) in enumerate(splits):
        fold_of[test] = fold
        times_held_out[test] += 1
        complete &= np.array_equal(np.sort(np.append(everyone[train], everyone[test])), everyone)
    if not complete or (times_held_out != 1).any():
        raise ValueError(
            "cv must hold out each row once, and train on all the others; for other splits use GridSearchCV"
        )
    return fold_of


def _candidates(given: Any, name: str) -> Vector:
    values = array(given, name, None)
    if values.size == 0 or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"{name} must be a count, or one or more finite numbers above 0")
    return values


def _still_falling(costs: Vector, steps_in_stretch: int) -> bool:
    tenfold = math.ceil(steps_in_stretch / -math.log10(_STRETCH_RATIO))
    latest_fall, whole_fall = costs[-1 - tenfold] - costs[-1], costs[0] - costs[-1]
    return bool(costs[-1] <= costs.min() and latest_fall >= _LEVEL_SHARE * whole_fall)


@with_parameters
class _CrossValidated(Model):
    """Scores a path of strengths on held-out rows. The fit then uses all the rows, at the chosen strength."""

    eps: float | None = parameter(PROPER_SHARE, None, default=None)
    cv: Any = parameter("cv_object", default=None)
    metric: str = parameter(one_of("deviance", "loss", *_HIGHER_IS_BETTER), default="deviance")
    rule: str = parameter(one_of("best", "one-standard-error"), default="best")

    def _folds(self, rows: Rows) -> dict[str, Any]:
        """The keywords of Solver.cross_validate that name the folds."""
        if self.cv is None or isinstance(self.cv, Integral):
            folds = _DEFAULT_FOLDS if self.cv is None else int(self.cv)
            if folds > rows.count:
                raise ValueError(f"cv asks for {folds} folds, but n_samples={rows.count}")
            return {"folds": folds}
        splitter = check_cv(self.cv, rows.y, classifier=is_classifier(self))
        return {"fold_of": _fold_of(splitter.split(rows.X, rows.y), rows.count)}

    def _scores(
        self, solver: Solver, problems: Sequence[Problem], strengths: Vector, folds: dict[str, Any]
    ) -> list[Validation]:
        """Each problem's scores, for the strengths above the first at which a fold does not converge."""
        while True:
            try:
                return [solver.cross_validate(problem, strengths, metric=self.metric, **folds) for problem in problems]
            except NotConvergedError as error:
                reached = strengths[strengths > solver.result("strength")]
                if not 0 < reached.size < strengths.size:
                    raise
                strengths = reached
                message = f"{type(self).__name__} tries only its {reached.size} strongest penalties: {error}"
                warnings.warn(message, ConvergenceWarning, stacklevel=2)

    def _choose(self, problems: Sequence[Problem], rows: Rows, outputs: int, given: int | Vector) -> tuple[Vector, int]:
        """The strengths that were tried, largest first, and the position of the chosen one."""
        solver, folds = self._solver(_LEAST_FOLD_TOLERANCE), self._folds(rows)
        for problem in problems:
            problem.set_penalty(self._penalty(outputs, rows.columns, 1))
        if isinstance(given, int):
            ratio = self.eps or _STRETCH_RATIO
            strengths = np.max([solver.path_strengths(problem, given, ratio) for problem in problems], axis=0)
        else:
            strengths = np.sort(given)[::-1]
        # How far a ridge must fall depends on the data's units, so no one ratio suits every path.
        stretch = strengths[1:] / strengths[0]
        for _ in range(_MOST_STRETCHES if isinstance(given, int) and self.eps is None else 1):
            scores = self._scores(solver, problems, strengths, folds)
            self.cv_means_ = np.mean([each.means for each in scores], axis=0)
            self.cv_errors_ = np.mean([each.standard_errors for each in scores], axis=0)
            costs = -self.cv_means_ if self.metric in _HIGHER_IS_BETTER else self.cv_means_
            if costs.size < strengths.size or not _still_falling(costs, stretch.size):
                break
            strengths = np.append(strengths, strengths[-1] * stretch)
        best = np.nanargmin(costs)
        # The error is NaN if only one fold could be scored.
        slack = np.nan_to_num(self.cv_errors_[best]) if self.rule == "one-standard-error" else 0
        return scores[0].strengths, int(np.argmax(costs <= costs[best] + slack))


@with_parameters
class ChosenAlpha(_CrossValidated):
    alphas: Any = parameter(COUNT, "array-like", default=100)

    def _strength(self, problems: Sequence[Problem], rows: Rows, outputs: int) -> float:
        given = int(self.alphas) if isinstance(self.alphas, Integral) else _candidates(self.alphas, "alphas")
        self.alphas_, chosen = self._choose(problems, rows, outputs, given)
        self.alpha_ = float(self.alphas_[chosen])
        return self.alpha_


@with_parameters
class ChosenC(_CrossValidated):
    Cs: Any = parameter(COUNT, "array-like", default=100)

    def _strength(self, problems: Sequence[Problem], rows: Rows, outputs: int) -> float:
        total = rows.total_weight
        given = int(self.Cs) if isinstance(self.Cs, Integral) else 1 / (_candidates(self.Cs, "Cs") * total)
        strengths, chosen = self._choose(problems, rows, outputs, given)
        self.Cs_ = (
            1 / (strengths * total) if isinstance(given, int) else np.sort(array(self.Cs, "Cs", None))[: strengths.size]
        )
        self.C_ = float(self.Cs_[chosen])
        return float(strengths[chosen])
