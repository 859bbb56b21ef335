"""Logistic regression and support vector machines."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from .._arrays import Indices, Vector
from .._penalty import Penalty
from .base import InterceptModel, if_given, iterations
from .class_weights import class_factors
from .inputs import Rows, checked_offsets, offsets_by_output
from .parameters import SHARE, one_of, parameter, with_parameters
from .strengths import ChosenC, GivenC


@with_parameters
class _Classifier(ClassifierMixin, InterceptModel):  # type: ignore[misc]
    class_weight: dict[Any, float] | str | None = parameter(dict, one_of("balanced"), None, default=None)

    def _labelled_rows(self, X: Any, y: ArrayLike, sample_weight: Any) -> tuple[Rows, NDArray[Any], Indices]:
        """The rows with `class_weight` in their weights, the classes, and the position of each row's class."""
        rows = self._validate(X, y, sample_weight)
        check_classification_targets(rows.y)
        classes, targets = np.unique(rows.y, return_inverse=True)
        if self.class_weight is not None:
            factors = class_factors(self.class_weight, classes.tolist(), np.bincount(targets, rows.weights))
            rows = replace(rows, weights=factors[targets] * (1 if rows.weights is None else rows.weights))
        if np.count_nonzero(np.bincount(targets, rows.weights)) < 2:
            raise ValueError("at least 2 classes are needed, but no more than one class has rows of positive weight")
        return rows, classes, targets

    def decision_function(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return self._predict(X, offset)

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        margins = self._predict(X, offset)
        return np.take(self.classes_, (margins > 0).astype(int) if margins.ndim == 1 else margins.argmax(axis=1))

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """The share of the rows that are classified rightly."""
        return self._score(accuracy_score, X, y, sample_weight, offset)


@with_parameters
class _Logistic(_Classifier):
    l1_ratio: float = parameter(SHARE, default=0.0)

    def _l1_and_l2(self, strength: float) -> tuple[float, float]:
        return strength * self.l1_ratio, strength * (1 - self.l1_ratio)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        return Penalty.elastic_net(outputs * columns, *self._l1_and_l2(strength))

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        rows, classes, targets = self._labelled_rows(X, y, sample_weight)
        loss, outputs = ("logistic", 1) if len(classes) == 2 else ("softmax", len(classes))
        offsets = checked_offsets(offset, rows.count, outputs)
        # A free intercept takes a class without weight to probability zero, which leaves the model of the others.
        has_weight = np.bincount(targets, rows.weights) > 0
        fitted = has_weight if outputs > 1 and self.fit_intercept else np.full(outputs, True)
        if not fitted.all():
            # The rows of the other classes count for nothing, so any label will do for them.
            targets = np.maximum(np.cumsum(fitted) - 1, 0)[targets]
            offsets = None if offsets is None else offsets[:, fitted]
        fitted_coef, fitted_intercepts = (start[fitted] for start in self._starts(outputs, rows.columns))
        problem = self._problem(rows, targets, loss, offsets, len(fitted_coef))
        strength = self._strength([problem], rows, len(fitted_coef))
        solver = self._solve(problem, strength, fitted_coef, fitted_intercepts)
        if outputs > 1:
            # Adding the same to every class leaves the loss as it is. Only an l1 penalty prefers a sum other than 0.
            fitted_intercepts -= fitted_intercepts.mean()
            if self._l1_and_l2(strength)[0] == 0:
                fitted_coef -= fitted_coef.mean(axis=0)
        coef, intercepts = np.zeros((outputs, rows.columns)), np.full(outputs, -np.inf)
        coef[fitted], intercepts[fitted] = fitted_coef, fitted_intercepts
        self.classes_, self.coef_, self.intercept_ = classes, coef, intercepts
        self.n_iter_ = np.array([iterations(solver)])
        return self

    def predict_log_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        margins = self._predict(X, offset)
        return np.asarray(log_expit(np.c_[-margins, margins]) if margins.ndim == 1 else log_softmax(margins, axis=1))

    def predict_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return np.exp(self.predict_log_proba(X, **if_given(offset)))


@with_parameters
class LogisticRegression(_Logistic, GivenC):
    """Minimises C * sum of weighted log losses + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2.

    Three or more classes take the multinomial loss. A `penalty` of "l1", "l2" or None overrides `l1_ratio`. A class
    whose rows all have zero weight gets an intercept of -inf, and so a probability of zero.
    """

    penalty: str | None = parameter(one_of("l1", "l2", "elasticnet"), None, default="elasticnet", kw_only=False)

    def _l1_and_l2(self, strength: float) -> tuple[float, float]:
        if self.penalty == "elasticnet":
            return super()._l1_and_l2(strength)
        return (strength if self.penalty == "l1" else 0), (strength if self.penalty == "l2" else 0)


@with_parameters
class LogisticRegressionCV(_Logistic, ChosenC):
    """LogisticRegression at the `C_` that cross-validation chooses among `Cs`."""

    def _refines(self) -> bool:
        return self.l1_ratio == 0


@with_parameters
class _SupportVectorMachine(_Classifier):
    penalty: str = parameter(one_of("l1", "l2"), default="l2", kw_only=False)
    loss: str = parameter(one_of("hinge", "squared_hinge"), default="squared_hinge", kw_only=False)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        l1, l2 = (strength, 0.0) if self.penalty == "l1" else (0.0, strength)
        return Penalty.elastic_net(columns, l1, l2)

    def _refines(self) -> bool:
        return self.loss == "squared_hinge" and self.penalty == "l2"

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        rows, classes, targets = self._labelled_rows(X, y, sample_weight)
        # Each class is fitted against the rest. Of two classes, the second is enough.
        positives = np.arange(len(classes)) if len(classes) > 2 else np.array([1])
        offsets = offsets_by_output(offset, rows.count, len(positives))
        has_weight = np.bincount(targets, rows.weights)[positives] > 0
        fitted, loss = np.flatnonzero(has_weight), self.loss.replace("_", "-")
        problems = [self._problem(rows, targets == positives[k], loss, offsets[k]) for k in fitted]
        strength = self._strength(problems, rows, 1)
        coef, intercepts = self._starts(len(positives), rows.columns)
        rounds = 0
        for k, problem in zip(fitted, problems, strict=True):
            rounds = max(rounds, iterations(self._solve(problem, strength, coef[k : k + 1], intercepts[k : k + 1])))
        coef[~has_weight], intercepts[~has_weight] = 0, -np.inf
        self.classes_, self.coef_, self.intercept_, self.n_iter_ = classes, coef, intercepts, rounds
        return self


@with_parameters
class LinearSVC(_SupportVectorMachine, GivenC):
    """Minimises C * sum of weighted hinge or squared hinge losses + |w|^2 / 2 or |w|_1, each class against the rest.

    Unlike in scikit-learn, the intercept is not penalised. A class whose rows all have zero weight is never predicted.
    """


@with_parameters
class LinearSVCCV(_SupportVectorMachine, ChosenC):
    """LinearSVC at the `C_` that cross-validation chooses among `Cs`, by the mean score of the classes' problems."""
