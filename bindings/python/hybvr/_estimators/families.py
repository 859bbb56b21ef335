"""Generalised linear models, under an elastic net, a group lasso or SLOPE."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit, ndtri
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import _check_sample_weight, column_or_1d

from .._arrays import Indices, Vector, array
from .._penalty import Penalty
from .._problem import Problem
from .base import FactoredElasticNet
from .inference import Inference
from .inputs import column_finder, in_column_order, numbered, refuse_masks
from .parameters import POSITIVE, PROPER_SHARE, SHARE, one_of, parameter, with_parameters
from .regressors import Regressor
from .strengths import ChosenAlpha, GivenAlpha


class _Family(NamedTuple):
    loss: str
    link: Callable[[Any], Any]
    estimates_dispersion: bool = False
    parameter: str | None = None  # The estimator's parameter that the loss takes.


_FAMILIES = {
    "gaussian": _Family("squared", float, estimates_dispersion=True),
    "binomial": _Family("binomial", logit),
    "poisson": _Family("poisson", np.log),
    "gamma": _Family("gamma", np.log, estimates_dispersion=True),
    "tweedie": _Family("tweedie", np.log, estimates_dispersion=True, parameter="power"),
    "negative-binomial": _Family("negative-binomial", np.log, parameter="theta"),
}


@with_parameters
class _FamilyRegressor(Regressor):
    family: str = parameter(one_of(*_FAMILIES), default="gaussian")
    power: float = parameter(Interval(Real, 1, 2, closed="both"), default=1.5)
    theta: float = parameter(POSITIVE, default=1.0)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags

    def _loss(self) -> tuple[str, float | None]:
        family = _FAMILIES[self.family]
        return family.loss, None if family.parameter is None else getattr(self, family.parameter)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """D^2, the share of the deviance about the mean of y that the model explains. For "gaussian" it is R^2."""
        refuse_masks(y=y, sample_weight=sample_weight)
        margins, (loss, loss_parameter) = self._predict(X, offset), self._loss()
        targets = array(column_or_1d(y, dtype=np.float64), "y", margins.shape)
        weights = _check_sample_weight(sample_weight, margins, dtype=np.float64, ensure_non_negative=True)
        problem = Problem.linear(margins[:, None], targets, loss, intercept=True)
        problem.set_weights(weights)
        if loss_parameter is not None:
            problem.set_loss_parameter(loss_parameter)
        deviance = problem.score([1, 0], "deviance")
        if np.ptp(targets[weights > 0]) == 0:
            return float(deviance == 0)  # There is nothing to explain, and this is what r2_score says then.
        null_margin = _FAMILIES[self.family].link(np.average(targets, weights=weights))
        return 1 - deviance / problem.score([0, null_margin], "deviance")


@with_parameters
class GeneralizedLinearRegressor(_FamilyRegressor, FactoredElasticNet, Inference):
    """Minimises half the family's mean deviance + alpha * (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).

    The link is the identity for "gaussian", the logit for "binomial", and otherwise the logarithm. Binomial targets
    are proportions, and `sample_weight` holds their numbers of trials. With alpha=0 it offers `standard_errors`.
    """

    def _estimates_dispersion(self) -> bool:
        return _FAMILIES[self.family].estimates_dispersion

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """`clusters` has a label for each row. Sandwich errors allow for correlation among rows that share one."""
        self._prepare_inference(clusters)
        problem = self._fit(X, y, sample_weight, offset)
        self._infer(problem, np.append(self.coef_, self.intercept_)[: problem.dimension], clusters)
        return self


@with_parameters
class GeneralizedLinearRegressorCV(_FamilyRegressor, FactoredElasticNet, ChosenAlpha):
    """GeneralizedLinearRegressor at the `alpha_` that cross-validation chooses among `alphas`."""


@with_parameters
class _GroupLasso(_FamilyRegressor):
    groups: Any = parameter("array-like", dict, None, default=None)
    group_weights: dict[Any, float] | None = parameter(dict, None, default=None)
    l1_ratio: float = parameter(SHARE, default=0.0)

    def _members(self, columns: int) -> tuple[list[Any], Indices]:
        """The labels of the named groups, and each column's group. Columns that are alone follow the named groups."""
        if self.groups is not None and not isinstance(self.groups, Mapping):
            labels, positions = numbered(in_column_order(self, self.groups, "groups"), "groups", columns)
            return labels.tolist(), positions
        named, group_of, find = self.groups or {}, np.full(columns, -1), column_finder(self, "groups")
        for k, (label, members) in enumerate(named.items()):
            if np.ndim(members) != 1 or len(members) == 0:
                raise ValueError(f"groups[{label!r}] must be a list of one or more columns")
            for member in members:
                if group_of[find(member)] >= 0:
                    raise ValueError(f"groups names the column {member!r} twice; groups may not overlap")
                group_of[find(member)] = k
        alone = group_of < 0
        group_of[alone] = len(named) + np.arange(alone.sum())
        return list(named), group_of

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        labels, group_of = self._members(columns)
        weights, positions = np.sqrt(np.bincount(group_of)), {label: k for k, label in enumerate(labels)}
        for label, weight in (self.group_weights or {}).items():
            if label not in positions:
                raise ValueError(f"group_weights names {label!r}, which is not a label in groups")
            weights[positions[label]] = weight
        l1, on_groups = strength * self.l1_ratio, strength * (1 - self.l1_ratio)
        return Penalty.group_lasso(group_of, on_groups, weights=weights, l1=l1)


@with_parameters
class GroupLasso(_GroupLasso, GivenAlpha):
    """Minimises half the mean deviance + alpha * (l1_ratio |w|_1 + (1 - l1_ratio) sum c_k |w in group k|_2).

    `groups` has a label for each column, or is a dictionary from labels to lists of columns, by name or position. A
    column in no list is a group of its own. c_k is the root of the group's size, unless `group_weights` has its label.
    """


@with_parameters
class GroupLassoCV(_GroupLasso, ChosenAlpha):
    """GroupLasso at the `alpha_` that cross-validation chooses among `alphas`."""


def _benjamini_hochberg(columns: int, q: float) -> Vector:
    """The normal quantiles that the Benjamini-Hochberg procedure compares sorted z-scores with."""
    return np.asarray(-ndtri(q * np.arange(1, columns + 1) / (2 * columns)))


@with_parameters
class _Slope(_FamilyRegressor):
    weights: Any = parameter("array-like", None, default=None)
    q: float = parameter(PROPER_SHARE, default=0.1)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        if self.weights is None:
            return Penalty.slope(strength * _benjamini_hochberg(columns, self.q))
        return Penalty.slope(strength * array(self.weights, "weights", (columns,)))


@with_parameters
class Slope(_Slope, GivenAlpha):
    """Minimises half the mean deviance + alpha * sum weights[k] * (the k-th largest |w|).

    `weights` may not increase. For p columns, the k-th defaults to the normal quantile at 1 - q k / (2 p).
    """


@with_parameters
class SlopeCV(_Slope, ChosenAlpha):
    """Slope at the `alpha_` that cross-validation chooses among `alphas`."""
