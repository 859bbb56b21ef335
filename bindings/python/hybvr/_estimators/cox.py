"""Cox's proportional hazards model."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Indices, Vector, array, plain_array, refuse_missing
from .._matrix import predict
from .._problem import Problem
from .base import FactoredElasticNet, iterations
from .inference import Inference
from .inputs import checked_offsets, numbered
from .parameters import one_of, parameter, with_parameters
from .strengths import ChosenAlpha


class _Outcomes(NamedTuple):
    starts: Vector | None
    stops: Vector
    events: Vector


class _Curve(NamedTuple):
    """One stratum's cumulative hazard, which steps up to hazards[k] at times[k]."""

    times: Vector
    hazards: Vector

    def at(self, times: Vector) -> Vector:
        return np.append(0.0, self.hazards)[np.searchsorted(self.times, times, side="right")]


def _without_records(y: Any) -> Any:
    """Turns scikit-survival's records (event, time) into the columns (time, event)."""
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        return y
    if len(y.dtype.names) != 2 or y.dtype[0].kind != "b":
        raise ValueError(f"y has the records {y.dtype}; they must be a boolean event and then a time")
    event, time = (y[name] for name in y.dtype.names)
    refuse_missing(event, "y")
    refuse_missing(time, "y")
    return np.column_stack([time, event])


def _outcomes(y: Any) -> _Outcomes:
    table = plain_array(y, "y")
    if table.ndim not in (1, 2) or (table.ndim == 2 and table.shape[1] > 3):
        raise ValueError(f"y has shape {table.shape}; its columns must be (time, event) or (start, stop, event)")
    columns = [array(column, "y", None) for column in table.reshape(len(table), -1).T]
    if len(columns) == 1:
        return _Outcomes(None, columns[0], np.ones(len(table)))
    if not np.isin(columns[-1], (0, 1)).all():
        raise ValueError("y's last column must be 1 for an event and 0 for censoring, after the time or times")
    return _Outcomes(columns[0] if len(columns) == 3 else None, columns[-2], columns[-1])


@with_parameters
class _Cox(FactoredElasticNet):
    # scikit-learn requires that a weight of 2 act as a repeated row. Under Efron's rule the repeat would be a new tie.
    ties: str = parameter(one_of("breslow", "efron"), default="breslow")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _cox(self, data: Any, outcomes: _Outcomes, stratum_of: Indices | None, standardize: bool = False) -> Problem:
        starts, stops, events = outcomes
        return Problem.cox(
            data, stops, events, starts=starts, strata=stratum_of, ties=self.ties, standardize=standardize
        )

    def _fit(self, X: Any, y: Any, sample_weight: Any, offset: ArrayLike | None, strata: ArrayLike | None) -> Problem:
        rows = self._validate(X, _without_records(y), sample_weight, y_numeric=True, multi_output=True)
        outcomes, offsets = _outcomes(rows.y), checked_offsets(offset, rows.count, 1)
        if np.average(outcomes.events, weights=rows.weights) == 0:
            raise ValueError("y has no event in a row of positive weight, so there is nothing to fit")
        labels, stratum_of = (None, None) if strata is None else numbered(strata, "strata", rows.count)
        problem = self._cox(rows.matrix, outcomes, stratum_of, self.standardize)
        problem.set_weights(rows.weights)
        problem.set_offsets(offsets)
        # A splitter that balances its folds is given the events as the classes.
        strength = self._strength([problem], replace(rows, y=outcomes.events), 1)
        coef, no_intercept = self._starts(1, rows.columns)
        self.n_iter_ = iterations(self._solve(problem, strength, coef, no_intercept))
        self.coef_, self.strata_ = coef[0], labels
        self._keep_curves(predict(rows.matrix, self.coef_, offsets=offsets), outcomes, stratum_of, rows.weights)
        return problem

    def _keep_curves(self, margins: Vector, outcomes: _Outcomes, stratum_of: Indices | None, weights: Any) -> None:
        # The curves are those of the mean margin. With a column such as a year, that of 0 could overflow.
        self._mean_margin = np.average(margins, weights=weights)
        centred = self._cox((margins - self._mean_margin)[:, None], outcomes, stratum_of)
        centred.set_weights(weights)
        hazards = centred.baseline_hazard([1])
        self._curves = []
        for members in _members(stratum_of, len(margins)):
            times, first = np.unique(outcomes.stops[members], return_index=True)
            self._curves.append(_Curve(times, hazards[members][first]))

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        """The margins, which are the logarithms of the relative hazards. A larger one means an earlier event."""
        X = self._new_rows(X)
        return predict(X, self.coef_, offsets=checked_offsets(offset, X.shape[0], 1))

    def _curves_at(self, times: Vector, strata: ArrayLike | None, rows: int) -> Vector:
        if (strata is None) != (self.strata_ is None):
            raise ValueError("strata must be given if, and only if, they were given to fit")
        if strata is None or self.strata_ is None:
            return self._curves[0].at(times)
        curves = dict(zip(self.strata_.tolist(), self._curves, strict=True))
        labels, stratum_of = numbered(strata, "strata", rows)
        if unknown := [label for label in labels.tolist() if label not in curves]:
            raise ValueError(f"strata has the labels {unknown}, which the fit did not see")
        return np.array([curves[label].at(times) for label in labels.tolist()])[stratum_of]

    def predict_cumulative_hazard(
        self, X: Any, times: ArrayLike, *, offset: ArrayLike | None = None, strata: ArrayLike | None = None
    ) -> Vector:
        """A row for each row of X and a column for each time. It stays level after the stratum's last event."""
        margins, when = self.predict(X, offset=offset), array(np.atleast_1d(plain_array(times, "times")), "times", None)
        if np.isnan(when).any():
            raise ValueError("times contains NaN")
        baselines = self._curves_at(when, strata, len(margins))
        # In logarithms, a relative hazard that overflows still gives 0 before the first event.
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.exp((margins - self._mean_margin)[:, None] + np.log(baselines)))

    def predict_survival(
        self, X: Any, times: ArrayLike, *, offset: ArrayLike | None = None, strata: ArrayLike | None = None
    ) -> Vector:
        """The probability of no event up to and including each time: exp(-cumulative hazard)."""
        return np.exp(-self.predict_cumulative_hazard(X, times, offset=offset, strata=strata))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> float:
        """The concordance: the share of comparable pairs, within strata, whose margins are in the right order."""
        margins, outcomes = self.predict(X, offset=offset), _outcomes(_without_records(y))
        if len(outcomes.stops) != len(margins):
            raise ValueError(f"y has {len(outcomes.stops)} rows, but X has {len(margins)}")
        stratum_of = None if strata is None else numbered(strata, "strata", len(margins))[1]
        problem = self._cox(margins[:, None], outcomes, stratum_of)
        problem.set_weights(sample_weight)
        return problem.score([1], "concordance")


def _members(stratum_of: Indices | None, rows: int) -> list[Indices]:
    """The rows of each stratum."""
    if stratum_of is None:
        return [np.arange(rows)]
    return np.split(np.argsort(stratum_of), np.cumsum(np.bincount(stratum_of))[:-1])


@with_parameters
class CoxRegression(_Cox, Inference):
    """Minimises -log partial likelihood / total weight + alpha * (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).

    y has the columns (time, event) or (start, stop, event), with an event of 1 or a censoring of 0. It may also be
    scikit-survival's records, or times alone if none is censored. With alpha=0 it offers `standard_errors`.
    """

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """`strata` and `clusters` have a label for each row. Each stratum has its own baseline hazard."""
        self._prepare_inference(clusters)
        problem = self._fit(X, y, sample_weight, offset, strata)
        self._infer(problem, self.coef_, clusters)
        return self


@with_parameters
class CoxRegressionCV(_Cox, ChosenAlpha):
    """CoxRegression at the `alpha_` that cross-validation chooses among `alphas`."""

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """`strata` has a label for each row. Each stratum has its own baseline hazard."""
        self._fit(X, y, sample_weight, offset, strata)
        return self
