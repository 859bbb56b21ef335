"""The regressors that have a namesake in scikit-learn."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score

from .._arrays import Vector, row_shape
from .._penalty import Penalty
from .._problem import Problem
from .base import InterceptModel, iterations
from .inputs import Rows, checked_offsets, offsets_by_output
from .parameters import PROPER_SHARE, SHARE, parameter, with_parameters
from .strengths import ChosenAlpha, GivenAlpha


class Regressor(RegressorMixin, InterceptModel):  # type: ignore[misc]
    """Fits one target with the squared loss, unless a subclass says otherwise."""

    def _loss(self) -> tuple[str, float | None]:
        """The loss's name, and its parameter if it has one."""
        return "squared", None

    def _single_problem(self, rows: Rows, offset: ArrayLike | None) -> Problem:
        loss, loss_parameter = self._loss()
        problem = self._problem(rows, rows.y, loss, checked_offsets(offset, rows.count, 1))
        if loss_parameter is not None:
            problem.set_loss_parameter(loss_parameter)
        return problem

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        self._fit(X, y, sample_weight, offset)
        return self

    def _fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None) -> Problem:
        rows = self._validate(X, y, sample_weight, y_numeric=True)
        problem = self._single_problem(rows, offset)
        coef, intercepts = self._starts(1, rows.columns)
        self.n_iter_ = iterations(self._solve(problem, self._strength([problem], rows, 1), coef, intercepts))
        self.coef_, self.intercept_ = coef[0], intercepts[0]
        return problem

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        loss = self._loss()[0]
        return self._predict(X, offset, None if loss == "squared" else loss)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """R^2, the share of the variance that the model explains."""
        return self._score(r2_score, X, y, sample_weight, offset)


@with_parameters
class _ElasticNet(Regressor):
    l1_ratio: float = parameter(SHARE, default=0.5)
    positive: bool = parameter("boolean", default=False)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        l1, l2 = strength * self.l1_ratio, strength * (1 - self.l1_ratio)
        return Penalty.elastic_net(columns, l1, l2, lower=0 if self.positive else None)


@with_parameters
class ElasticNet(_ElasticNet, GivenAlpha):
    """Minimises half the mean squared error + alpha * (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2), for each target."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        rows = self._validate(X, y, sample_weight, y_numeric=True, multi_output=True)
        targets = rows.y.reshape(rows.count, -1).T
        coef, intercepts = self._starts(len(targets), rows.columns)
        rounds, gaps = [], []
        for k, offsets in enumerate(offsets_by_output(offset, rows.count, len(targets))):
            problem = self._problem(rows, targets[k], "squared", offsets)
            solver = self._solve(problem, self.alpha, coef[k : k + 1], intercepts[k : k + 1])
            rounds.append(iterations(solver))
            gaps.append(solver.result("gap"))
        single = len(targets) == 1
        self.coef_ = coef[0] if single else coef
        self.intercept_ = intercepts[0] if rows.y.ndim == 1 else intercepts
        self.n_iter_ = rounds[0] if single else rounds
        self.dual_gap_ = gaps[0] if single else np.array(gaps)
        return self


@with_parameters
class ElasticNetCV(_ElasticNet, ChosenAlpha):
    """ElasticNet for one target, at the `alpha_` that cross-validation chooses among `alphas`."""


@with_parameters
class PoissonRegressor(Regressor, GivenAlpha):
    """Minimises half the mean Poisson deviance + alpha |w|^2 / 2, with the log link."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _loss(self) -> tuple[str, float | None]:
        return "poisson", None

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        return Penalty.elastic_net(columns, l2=strength)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """D^2, the share of the deviance that the model explains."""
        return self._score(d2_tweedie_score, X, y, sample_weight, offset, power=1)


@with_parameters
class _Quantile(Regressor):
    quantile: float = parameter(PROPER_SHARE, default=0.5)

    def _loss(self) -> tuple[str, float | None]:
        return "quantile", self.quantile

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        return Penalty.elastic_net(columns, l1=strength)


@with_parameters
class QuantileRegressor(_Quantile, GivenAlpha):
    """Minimises the mean of max(quantile * r, (quantile - 1) * r) over the residuals r, + alpha |w|_1."""


@with_parameters
class QuantileRegressorCV(_Quantile, ChosenAlpha):
    """QuantileRegressor at the `alpha_` that cross-validation chooses among `alphas`."""


class _MultiTask(Regressor):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        return Penalty.group_lasso(np.tile(np.arange(columns), outputs), strength, weights=np.ones(columns))

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        rows = self._validate(X, y, sample_weight, y_numeric=True, multi_output=True)
        if rows.y.ndim != 2:
            raise ValueError("y must have a column for each task; for one target use ElasticNet or ElasticNetCV")
        outputs = rows.y.shape[1]
        targets, offsets = rows.y.reshape(row_shape(rows.count, outputs)), checked_offsets(offset, rows.count, outputs)
        problem = self._problem(rows, targets, "squared", offsets, outputs)
        coef, intercepts = self._starts(outputs, rows.columns)
        self.n_iter_ = iterations(self._solve(problem, self._strength([problem], rows, outputs), coef, intercepts))
        self.coef_, self.intercept_ = coef, intercepts
        return self

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return self._predict(X, offset).reshape(-1, len(self.coef_))


@with_parameters
class MultiTaskLasso(_MultiTask, GivenAlpha):
    """Minimises half the mean over the rows of |y - W x - b|^2, + alpha * the sum of the 2-norms of W's columns.

    So all the targets use the same features.
    """


@with_parameters
class MultiTaskLassoCV(_MultiTask, ChosenAlpha):
    """MultiTaskLasso at the `alpha_` that cross-validation chooses among `alphas`."""
