"""What every estimator shares: checking the data, solving, and predicting."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from .._arrays import Vector
from .._errors import Status
from .._matrix import Matrix, predict
from .._penalty import Penalty
from .._problem import Problem
from .._results import Result
from .._solver import Solver
from .inputs import Rows, checked_offsets, column_factors, refuse_masks
from .parameters import COUNT, SHARE, parameter, with_parameters

_DATA = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}
_LEAST_TOLERANCE = 2 * np.finfo(float).eps  # The solver promises nothing below rounding.
# Refining takes time in proportion to the square of x's length. Up to here, that is about what a fit takes.
_MOST_ENTRIES_REFINED = 100


def if_given(offset: ArrayLike | None) -> dict[str, ArrayLike]:
    """The keywords for a method that a subclass may have overridden without an offset."""
    return {} if offset is None else {"offset": offset}


def iterations(solver: Solver) -> int:
    return max(int(solver.result("rounds")), 1)


class _Fitted(BaseEstimator):  # type: ignore[misc]
    """The attributes that a fit sets. In a class with parameters, they would be taken for more of those."""

    coef_: Vector
    intercept_: Any
    n_iter_: Any


@with_parameters
class Model(_Fitted):
    """A model whose margins are linear in X. A subclass supplies `fit`, the penalty and its strength."""

    standardize: bool = parameter("boolean", default=False)
    tol: float = parameter(SHARE, default=1e-8)
    max_iter: int | None = parameter(COUNT, None, default=None)
    warm_start: bool = parameter("boolean", default=False)
    random_state: Any = parameter("random_state", default=None)
    n_jobs: int | None = parameter(Integral, None, default=None)
    verbose: int = parameter("verbose", default=0)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        raise NotImplementedError

    def _strength(self, problems: Sequence[Problem], rows: Rows, outputs: int) -> float:
        """The factor on the penalty, beside a mean loss. The problems share it, and each has this many outputs."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validate(self, X: Any, y: Any, sample_weight: Any, **checks: bool) -> Rows:
        self._validate_params()
        refuse_masks(X=X, y=y, sample_weight=sample_weight)
        X, y = validate_data(self, X, y, **_DATA, **checks)
        if sample_weight is not None:
            sample_weight = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
            if not sample_weight.any():
                raise ValueError("sample_weight must contain at least one non-zero weight")
        return Rows(X, Matrix(X), y, sample_weight)

    def _solver(self, least_tolerance: float = _LEAST_TOLERANCE) -> Solver:
        jobs = self.n_jobs or 1
        seed = 0 if self.random_state is None else check_random_state(self.random_state).randint(2**31)
        # tol is on the scale of the coefficients, and the objective's error is quadratic in theirs.
        solver = Solver(tolerance=max(self.tol**2, least_tolerance), seed=seed, threads=max(jobs, 0))
        if self.verbose:
            solver.set_log(print)
        return solver

    def _starts(self, outputs: int, columns: int) -> tuple[Vector, Vector]:
        """Coefficients and intercepts, a row for each output: those of the last fit if it may be used."""
        if self.warm_start and hasattr(self, "coef_") and np.atleast_2d(self.coef_).shape == (outputs, columns):
            return np.array(self.coef_, ndmin=2), self._starting_intercepts()
        return np.zeros((outputs, columns)), np.zeros(outputs)

    def _starting_intercepts(self) -> Vector:
        return np.zeros(1)

    def _solve(self, problem: Problem, strength: float, coef: Vector, intercepts: Vector) -> Solver:
        """Replaces the coefficients and intercepts, which are the start, by the solution."""
        problem.set_penalty(self._penalty(len(coef), coef.shape[1], strength))
        solver, start = self._solver(), np.append(coef, intercepts)[: problem.dimension]
        if (limit := self.max_iter) is not None:
            solver.set_progress(lambda running, _: running.result("rounds") >= limit)
        result = solver.solve(problem, start, strict=False)
        # On separable data the solver leaves a point that classifies well, but here it has not even begun.
        if result.status == Status.NO_MINIMISER and result.passes == 0:
            raise ValueError(f"{type(self).__name__} has no fit to these data: {result.message}")
        if not result.converged:
            limited = result.status == Status.STOPPED and solver.result("rounds") == self.max_iter
            reason = f"it reached max_iter = {self.max_iter}" if limited else result.message
            warnings.warn(f"{type(self).__name__} did not converge: {reason}", ConvergenceWarning, stacklevel=3)
        x = self._finish(problem, result)
        coef[:] = x[: coef.size].reshape(coef.shape)
        if x.size > coef.size:
            intercepts[:] = x[coef.size :]
        return solver

    def _refines(self) -> bool:
        """Whether a fit ends with Problem.refine, which needs a smooth loss and at most a ridge."""
        return False

    def _finish(self, problem: Problem, result: Result) -> Vector:
        """The solver's x, or a better one: an objective that is accurate to rounding settles only half its digits."""
        worthwhile = self._refines() and result.converged and result.x.size <= _MOST_ENTRIES_REFINED
        return problem.refine(result.x) if worthwhile else result.x

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        refuse_masks(X=X)
        return validate_data(self, X, reset=False, **_DATA)


@with_parameters
class InterceptModel(Model):
    """A model with a loss for each row, and an intercept that no penalty touches."""

    fit_intercept: bool = parameter("boolean", default=True)

    def _starting_intercepts(self) -> Vector:
        intercepts = np.array(self.intercept_, ndmin=1)
        return np.where(np.isfinite(intercepts) & self.fit_intercept, intercepts, 0)

    def _problem(self, rows: Rows, targets: Any, loss: str, offsets: Vector | None, outputs: int = 1) -> Problem:
        problem = Problem.linear(
            rows.matrix, targets, loss, outputs=outputs, intercept=self.fit_intercept, standardize=self.standardize
        )
        problem.set_weights(rows.weights)
        problem.set_offsets(offsets)
        return problem

    def _predict(self, X: Any, offset: ArrayLike | None, loss: str | None = None) -> Vector:
        X = self._new_rows(X)
        # The library takes only finite numbers, and a class without weight has an intercept of -inf.
        impossible = np.isneginf(self.intercept_)
        x, outputs = np.append(self.coef_, np.where(impossible, 0, self.intercept_)), np.size(self.intercept_)
        out = predict(X, x, loss, outputs=outputs, intercept=True, offsets=checked_offsets(offset, X.shape[0], outputs))
        return np.where(impossible, -np.inf, out) if impossible.any() else out

    def _score(self, metric: Any, X: Any, y: ArrayLike, sample_weight: Any, offset: Any, **keywords: float) -> float:
        refuse_masks(y=y, sample_weight=sample_weight)
        predictions = self.predict(X, **if_given(offset))
        return float(metric(y, predictions, sample_weight=sample_weight, **keywords))


@with_parameters
class FactoredElasticNet(Model):
    """The penalty sum c_j (l1_ratio |w_j| + (1 - l1_ratio) w_j^2 / 2), for the factors c of `penalty_factor`."""

    l1_ratio: float = parameter(SHARE, default=0.0)
    penalty_factor: Any = parameter("array-like", dict, None, default=None)

    def _penalty(self, outputs: int, columns: int, strength: float) -> Penalty:
        l1, l2 = strength * self.l1_ratio, strength * (1 - self.l1_ratio)
        return Penalty.elastic_net(columns, l1, l2, factors=column_factors(self, self.penalty_factor))

    def _refines(self) -> bool:
        return self.l1_ratio == 0
