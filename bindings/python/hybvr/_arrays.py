"""Turns what a caller gives into plain arrays, and refuses what that would misread."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

from ._errors import InvalidArgumentError

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Position = tuple[int, ...]

_REAL_KINDS = "biuf"  # NumPy's letters for booleans, signed and unsigned integers, and floats.


def _is_pandas(values: object) -> bool:
    return hasattr(values, "isna") and hasattr(values, "to_numpy")


def _column_types(table: Any) -> list[Any]:
    return list(table.dtypes) if table.ndim == 2 else [table.dtype]


def _is_placeholder(kind: type) -> bool:
    """Whether this is the type of None or of pandas' NA, which is known by name since pandas may be absent."""
    return kind is type(None) or kind.__name__ == "NAType"


def _first_true(flags: ArrayLike) -> Position | None:
    return tuple(map(int, np.argwhere(flags)[0])) if np.any(flags) else None


def _first_missing(values: Any) -> Position | None:
    """Where the first masked entry, NA or None is. A plain NaN is left for the library to report."""
    if isinstance(values, MaskedArray):
        return _first_true(values.mask) if np.ma.is_masked(values) else _first_missing(values.data)
    if isinstance(values, np.ndarray):
        return _first_missing(values.tolist()) if values.dtype == object else None
    if isinstance(values, list | tuple):
        # Looking at the types first spares a list of plain numbers a call for each.
        kinds = set(map(type, values))
        if any(issubclass(kind, list | tuple | np.ndarray) or _is_placeholder(kind) for kind in kinds):
            for k, item in enumerate(values):
                if (position := _first_missing(item)) is not None:
                    return k, *position
        return None
    if _is_pandas(values):
        plain = all(isinstance(each, np.dtype) and each.kind in _REAL_KINDS for each in _column_types(values))
        return None if plain else _first_true(np.asarray(values.isna()))
    return () if _is_placeholder(type(values)) else None


def _entry(name: str, position: Position) -> str:
    return f"{name} at index {', '.join(map(str, position))}" if position else name


def refuse_missing(values: object, name: str) -> None:
    """NumPy's conversions drop a mask silently, which would turn whatever lies under it into data."""
    if (position := _first_missing(values)) is not None:
        raise InvalidArgumentError(f"{_entry(name, position)} is masked or missing; fill it in or leave it out")


def _from_objects(objects: NDArray[Any], name: str) -> NDArray[Any]:
    strangers = {kind for kind in set(map(type, objects.flat)) if not issubclass(kind, Real | Decimal | np.bool_)}
    for position, item in np.ndenumerate(objects) if strangers else ():
        if type(item) in strangers:
            raise TypeError(f"{_entry(name, position)} is {item!r}, which is not a real number")
    # Integers stay integers, so that they can still serve as indices.
    numbers = np.array(objects.tolist())
    return numbers if numbers.dtype.kind in _REAL_KINDS else objects.astype(np.float64)


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """The values as an ndarray of no subclass, copied only if need be. Mixed kinds of real number are unified."""
    if type(values) is np.ndarray and values.dtype != object:
        return values
    refuse_missing(values, name)
    if _is_pandas(values):
        # Left to itself, pandas would box every number of a table that has boolean or nullable columns.
        types = [getattr(each, "numpy_dtype", each) for each in _column_types(values)]
        if types and all(isinstance(each, np.dtype) and each.kind in _REAL_KINDS for each in types):
            return np.asarray(values.to_numpy(dtype=np.result_type(*set(types))))
    given = np.asarray(values)
    return _from_objects(given, name) if given.dtype == object else given


def array(values: ArrayLike, name: str, shape: tuple[int, ...] | None, dtype: Any = np.float64) -> NDArray[Any]:
    """The values in contiguous memory, copied only if they are not. A number is repeated to fill the shape."""
    given = plain_array(values, name)
    if given.dtype != dtype or not given.flags.aligned:
        if not np.can_cast(given.dtype, dtype, "same_kind"):
            raise TypeError(f"{name} has type {given.dtype}, which does not convert to {np.dtype(dtype)}")
        given = given.astype(dtype)
    if shape is None:
        if given.ndim != 1:
            raise InvalidArgumentError(f"{name} has shape {given.shape}; it must have one dimension")
    elif given.shape != shape:
        if given.ndim:
            raise InvalidArgumentError(f"{name} has shape {given.shape}; it must have shape {shape}")
        given = np.full(shape, given)
    return np.ascontiguousarray(given)


def pointer(values: ArrayLike | None, name: str, *shape: int, dtype: Any = np.float64) -> object:
    """An argument for ctypes that holds on to its array; NULL for None."""
    return None if values is None else array(values, name, shape, dtype).ctypes


def store(out: Vector, returned: Any, name: str) -> None:
    """Fills a callback's output with the array that a function returned."""
    # A bare number suits one variable. Among more it is a mistake, and must not be repeated to fill the array.
    out[:] = array(np.atleast_1d(plain_array(returned, name)), name, out.shape)


def number(value: Any, callback: str) -> float:
    """The value that a callback returned. float() alone would drop a mask or an imaginary part."""
    if isinstance(value, float):
        return value
    if value is not None:
        refuse_missing(value, f"the {callback} callback's value")
    if not hasattr(value, "__float__") or np.iscomplexobj(value):
        raise TypeError(f"the {callback} callback must return its value as a real number, not {type(value).__name__}")
    return float(value)


def row_shape(rows: int, outputs: int) -> tuple[int, ...]:
    """The shape of targets, offsets and predictions."""
    return (rows,) if outputs == 1 else (rows, outputs)
