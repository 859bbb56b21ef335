"""What a fit is given for each row, and what its parameters say about each column."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Indices, Vector, array, plain_array, refuse_missing, row_shape
from .._matrix import Matrix


@dataclass(frozen=True)
class Rows:
    """The checked arguments of a fit."""

    X: Any
    matrix: Matrix
    y: NDArray[Any]
    weights: Vector | None

    @property
    def count(self) -> int:
        return self.matrix.shape[0]

    @property
    def columns(self) -> int:
        return self.matrix.shape[1]

    @property
    def total_weight(self) -> float:
        return self.count if self.weights is None else float(self.weights.sum())


def refuse_masks(**arguments: object) -> None:
    """scikit-learn's own checks ignore a mask."""
    for name, values in arguments.items():
        if values is not None:
            refuse_missing(values, name)


def checked_offsets(offset: ArrayLike | None, rows: int, outputs: int) -> Vector | None:
    if offset is None:
        return None
    given = plain_array(offset, "offset")
    if outputs == 1 and given.shape == (rows, 1):
        given = given[:, 0]
    return array(given, "offset", row_shape(rows, outputs))


def offsets_by_output(offset: ArrayLike | None, rows: int, outputs: int) -> list[Vector | None]:
    """The offsets of outputs that are fitted one at a time."""
    offsets = checked_offsets(offset, rows, outputs)
    return [None if offsets is None else offsets.reshape(rows, outputs)[:, k] for k in range(outputs)]


def numbered(labels: ArrayLike, name: str, count: int) -> tuple[NDArray[Any], Indices]:
    """The distinct labels in order, and the position among them of each of the `count` given."""
    refuse_missing(labels, name)
    given = np.asarray(labels)
    if given.shape != (count,):
        raise ValueError(f"{name} has shape {given.shape}; it must have shape {(count,)}")
    if (not_a_number := given != given).any():
        raise ValueError(f"{name} at index {not_a_number.argmax()} is NaN; fill it in or leave it out")
    return np.unique(given, return_inverse=True)


def column_names(estimator: Any) -> list[str]:
    """The DataFrame's names, or those that scikit-learn makes up for an array."""
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def column_finder(estimator: Any, parameter: str) -> Any:
    """A function from a column's name or position to its position."""
    positions = {name: j for j, name in enumerate(getattr(estimator, "feature_names_in_", ()))}

    def find(column: Any) -> int:
        if isinstance(column, Integral) and 0 <= int(column) < estimator.n_features_in_:
            return int(column)
        if column not in positions:
            hint = "" if positions or not isinstance(column, str) else "; only a DataFrame's columns have names"
            raise ValueError(f"{parameter} names the column {column!r}, which X does not have{hint}")
        return positions[column]

    return find


def in_column_order(estimator: Any, values: Any, parameter: str) -> Any:
    """A value for each column. A pandas Series is put in order by its index, which holds names or positions."""
    if not hasattr(values, "to_dict"):
        return values
    positions = list(map(column_finder(estimator, parameter), values.index))
    if len(set(positions)) < len(positions):
        raise ValueError(f"the index of {parameter} names a column twice")
    return values.iloc[np.argsort(positions)]


def column_factors(estimator: Any, given: Any) -> Vector | None:
    """`penalty_factor` as a number for each column. A dictionary or a Series leaves 1 for those that it omits."""
    if given is None:
        return None
    if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
        return array(given, "penalty_factor", (estimator.n_features_in_,))
    factors, find = np.ones(estimator.n_features_in_), column_finder(estimator, "penalty_factor")
    for column, factor in given.items():
        factors[find(column)] = factor
    return factors
