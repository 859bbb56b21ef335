"""scikit-learn estimators with the objectives and parameter names of their namesakes.

Each method that takes `X` also takes an `offset`: a known term that is added to each row's margin, such as the
logarithm of an exposure. It has the shape of the margins.
"""

import warnings
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from ._arrays import Vector, array, plain_array, refuse_missing, row_shape
from ._class_weights import class_factors
from ._errors import Status
from ._matrix import Matrix, predict
from ._penalty import Penalty
from ._problem import Problem
from ._solver import Solver

_DATA = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
_LEAST_TOLERANCE = 2 * np.finfo(float).eps  # The solver promises nothing below rounding.
_NONNEGATIVE = [Interval(Real, 0, None, closed="left")]
_SHARE = [Interval(Real, 0, 1, closed="both")]
_COMMON = {
    "fit_intercept": ["boolean"],
    "tol": _SHARE,
    "max_iter": [Interval(Integral, 1, None, closed="left"), None],
    "warm_start": ["boolean"],
    "random_state": ["random_state"],
    "n_jobs": [Integral, None],
    "verbose": ["verbose"],
}


def _refuse_missing(**arguments: object) -> None:
    """scikit-learn's own checks ignore a mask."""
    for name, values in arguments.items():
        if values is not None:
            refuse_missing(values, name)


def _offsets(offset: ArrayLike | None, rows: int, outputs: int) -> Vector | None:
    if offset is None:
        return None
    given = plain_array(offset, "offset")
    if outputs == 1 and given.shape == (rows, 1):
        given = given[:, 0]
    return array(given, "offset", row_shape(rows, outputs))


def _if_given(offset: ArrayLike | None) -> dict[str, ArrayLike]:
    """The keywords for a method that a subclass may have overridden without an offset."""
    return {} if offset is None else {"offset": offset}


class _LinearModel(BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool
    tol: float
    max_iter: int | None
    warm_start: bool
    random_state: Any
    n_jobs: int | None
    verbose: int
    coef_: Vector
    intercept_: Any
    n_iter_: Any

    def _keep(self, arguments: dict[str, Any]) -> None:
        for name in self._parameter_constraints:
            setattr(self, name, arguments[name])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validate(self, X: Any, y: Any, sample_weight: Any, **checks: bool) -> tuple[Matrix, NDArray[Any], Any]:
        self._validate_params()
        _refuse_missing(X=X, y=y, sample_weight=sample_weight)
        X, y = validate_data(self, X, y, **_DATA, **checks)
        if sample_weight is not None:
            sample_weight = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
            if not sample_weight.any():
                raise ValueError("sample_weight must contain at least one non-zero weight")
        return Matrix(X), y, sample_weight

    def _solver(self) -> Solver:
        jobs = self.n_jobs or 1
        seed = 0 if self.random_state is None else check_random_state(self.random_state).randint(2**31)
        # tol is on the scale of the coefficients, and the objective's error is quadratic in theirs.
        solver = Solver(tolerance=max(self.tol**2, _LEAST_TOLERANCE), seed=seed, threads=max(jobs, 0))
        if (limit := self.max_iter) is not None:
            solver.set_progress(lambda running, _: running.result("rounds") >= limit)
        if self.verbose:
            solver.set_log(print)
        return solver

    def _starts(self, outputs: int, columns: int) -> tuple[Vector, Vector]:
        """Coefficients and intercepts, a row for each output: those of the last fit if it may be used."""
        if self.warm_start and hasattr(self, "coef_") and np.atleast_2d(self.coef_).shape == (outputs, columns):
            intercepts = np.array(self.intercept_, ndmin=1)
            return np.array(self.coef_, ndmin=2), np.where(np.isfinite(intercepts) & self.fit_intercept, intercepts, 0)
        return np.zeros((outputs, columns)), np.zeros(outputs)

    def _problem(self, matrix: Matrix, y: Any, loss: str, outputs: int, weights: Any, offsets: Any) -> Problem:
        problem = Problem.linear(matrix, y, loss, outputs=outputs, intercept=self.fit_intercept)
        problem.set_weights(weights)
        problem.set_offsets(offsets)
        return problem

    def _solve(self, problem: Problem, penalty: Penalty, coef: Vector, intercepts: Vector) -> Solver:
        """Replaces the coefficients and intercepts, which are the start, by the solution."""
        problem.set_penalty(penalty)
        solver, start = self._solver(), np.append(coef, intercepts)[: problem.dimension]
        result = solver.solve(problem, start, strict=False)
        # On separable data the solver leaves a point that classifies well, but here it has not even begun.
        if result.status == Status.NO_MINIMISER and result.passes == 0:
            raise ValueError(f"{type(self).__name__} has no fit to these data: {result.message}")
        if not result.converged:
            limited = result.status == Status.STOPPED and solver.result("rounds") == self.max_iter
            reason = f"it reached max_iter = {self.max_iter}" if limited else result.message
            warnings.warn(f"{type(self).__name__} did not converge: {reason}", ConvergenceWarning, stacklevel=3)
        coef[:] = result.x[: coef.size].reshape(coef.shape)
        if self.fit_intercept:
            intercepts[:] = result.x[coef.size :]
        return solver

    def _predict(self, X: Any, offset: ArrayLike | None, loss: str | None = None) -> Vector:
        check_is_fitted(self)
        _refuse_missing(X=X)
        X = validate_data(self, X, reset=False, **_DATA)
        # The library takes only finite numbers, and a class without weight has an intercept of -inf.
        impossible = np.isneginf(self.intercept_)
        x, outputs = np.append(self.coef_, np.where(impossible, 0, self.intercept_)), np.size(self.intercept_)
        out = predict(X, x, loss, outputs=outputs, intercept=True, offsets=_offsets(offset, X.shape[0], outputs))
        return np.where(impossible, -np.inf, out) if impossible.any() else out

    def _score(self, metric: Any, X: Any, y: ArrayLike, sample_weight: Any, offset: Any, **keywords: float) -> float:
        _refuse_missing(y=y, sample_weight=sample_weight)
        predictions = self.predict(X, **_if_given(offset))
        return float(metric(y, predictions, sample_weight=sample_weight, **keywords))


def _iterations(solver: Solver) -> int:
    return max(int(solver.result("rounds")), 1)


class LogisticRegression(ClassifierMixin, _LinearModel):  # type: ignore[misc]
    """Minimises C * sum of weighted log losses + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2.

    Three or more classes take the multinomial loss. A `penalty` of "l1", "l2" or None overrides `l1_ratio`. A class
    whose rows all have zero weight gets an intercept of -inf, and so a probability of zero.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "penalty": [StrOptions({"l1", "l2", "elasticnet"}), None],
        "C": [Interval(Real, 0, None, closed="right")],
        "l1_ratio": _SHARE,
        "class_weight": [dict, StrOptions({"balanced"}), None],
        **_COMMON,
    }

    def __init__(
        self,
        penalty: str | None = "elasticnet",
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        class_weight: dict[Any, float] | str | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        matrix, labels, weights = self._validate(X, y, sample_weight)
        check_classification_targets(labels)
        classes, targets = np.unique(labels, return_inverse=True)
        if self.class_weight is not None:
            factors = class_factors(self.class_weight, classes.tolist(), np.bincount(targets, weights))
            weights = factors[targets] * (1 if weights is None else weights)
        has_weight = np.bincount(targets, weights) > 0
        if has_weight.sum() < 2:
            raise ValueError("at least 2 classes are needed, but no more than one class has rows of positive weight")

        strength = 0 if self.penalty is None else 1 / (self.C * (len(targets) if weights is None else weights.sum()))
        share = self.l1_ratio if self.penalty == "elasticnet" else float(self.penalty == "l1")
        loss, outputs = ("logistic", 1) if len(classes) == 2 else ("softmax", len(classes))
        offsets = _offsets(offset, len(targets), outputs)
        # A free intercept takes a class without weight to probability zero, which leaves the model of the others.
        fitted = has_weight if outputs > 1 and self.fit_intercept else np.full(outputs, True)
        if not fitted.all():
            # The rows of the other classes count for nothing, so any label will do for them.
            targets = np.maximum(np.cumsum(fitted) - 1, 0)[targets]
            offsets = None if offsets is None else offsets[:, fitted]
        fitted_coef, fitted_intercepts = (start[fitted] for start in self._starts(outputs, matrix.shape[1]))
        problem = self._problem(matrix, targets, loss, len(fitted_coef), weights, offsets)
        penalty = Penalty.elastic_net(fitted_coef.size, strength * share, strength * (1 - share))
        solver = self._solve(problem, penalty, fitted_coef, fitted_intercepts)
        if outputs > 1:
            # Adding the same to every class leaves the loss as it is. Only an l1 penalty prefers a sum other than 0.
            fitted_intercepts -= fitted_intercepts.mean()
            if strength * share == 0:
                fitted_coef -= fitted_coef.mean(axis=0)
        coef, intercepts = np.zeros((outputs, matrix.shape[1])), np.full(outputs, -np.inf)
        coef[fitted], intercepts[fitted] = fitted_coef, fitted_intercepts
        self.classes_, self.coef_, self.intercept_ = classes, coef, intercepts
        self.n_iter_ = np.array([_iterations(solver)])
        return self

    def decision_function(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return self._predict(X, offset)

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        margins = self._predict(X, offset)
        return np.take(self.classes_, (margins > 0).astype(int) if margins.ndim == 1 else margins.argmax(axis=1))

    def predict_log_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        margins = self._predict(X, offset)
        return np.asarray(log_expit(np.c_[-margins, margins]) if margins.ndim == 1 else log_softmax(margins, axis=1))

    def predict_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return np.exp(self.predict_log_proba(X, **_if_given(offset)))

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """The share of the rows that are classified rightly."""
        return self._score(accuracy_score, X, y, sample_weight, offset)


class ElasticNet(RegressorMixin, _LinearModel):  # type: ignore[misc]
    """Minimises half the mean squared error + alpha * (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2), for each target."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "alpha": _NONNEGATIVE,
        "l1_ratio": _SHARE,
        "positive": ["boolean"],
        **_COMMON,
    }

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        positive: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        matrix, targets, weights = self._validate(X, y, sample_weight, y_numeric=True, multi_output=True)
        columns = targets.reshape(len(targets), -1).T
        coef, intercepts = self._starts(len(columns), matrix.shape[1])
        l1, l2 = self.alpha * self.l1_ratio, self.alpha * (1 - self.l1_ratio)
        penalty = Penalty.elastic_net(matrix.shape[1], l1, l2, lower=0 if self.positive else None)
        offsets = _offsets(offset, len(targets), len(columns))
        iterations, gaps = [], []
        for k, column in enumerate(columns):
            shifts = None if offsets is None else offsets.reshape(len(targets), -1)[:, k]
            problem = self._problem(matrix, column, "squared", 1, weights, shifts)
            solver = self._solve(problem, penalty, coef[k : k + 1], intercepts[k : k + 1])
            iterations.append(_iterations(solver))
            gaps.append(solver.result("gap"))
        single = len(columns) == 1
        self.coef_ = coef[0] if single else coef
        self.intercept_ = intercepts[0] if targets.ndim == 1 else intercepts
        self.n_iter_ = iterations[0] if single else iterations
        self.dual_gap_ = gaps[0] if single else np.array(gaps)
        return self

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return self._predict(X, offset)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """R^2, the share of the variance that the model explains."""
        return self._score(r2_score, X, y, sample_weight, offset)


class PoissonRegressor(RegressorMixin, _LinearModel):  # type: ignore[misc]
    """Minimises half the mean Poisson deviance + alpha |w|^2 / 2, with the log link."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {"alpha": _NONNEGATIVE, **_COMMON}

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> Self:
        matrix, targets, weights = self._validate(X, y, sample_weight, y_numeric=True)
        coef, intercepts = self._starts(1, matrix.shape[1])
        penalty = Penalty.elastic_net(coef.size, l2=self.alpha)
        problem = self._problem(matrix, targets, "poisson", 1, weights, _offsets(offset, len(targets), 1))
        self.n_iter_ = _iterations(self._solve(problem, penalty, coef, intercepts))
        self.coef_, self.intercept_ = coef[0], intercepts[0]
        return self

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        return self._predict(X, offset, "poisson")

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """D^2, the share of the deviance that the model explains."""
        return self._score(d2_tweedie_score, X, y, sample_weight, offset, power=1)
