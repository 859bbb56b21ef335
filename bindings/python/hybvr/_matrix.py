"""Views of NumPy and SciPy matrices and of operators, and predictions from them."""

import operator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arguments import Handle, encode
from ._arrays import Vector, array, plain_array, pointer, row_shape, store
from ._c import lib
from ._callbacks import Callbacks, CFunction, MatrixProduct, c_form
from ._errors import InvalidArgumentError


def _value_type(values: NDArray[Any]) -> tuple[type, int]:
    return (np.float32, _c.FLOAT32) if values.dtype == np.float32 else (np.float64, 0)


def _products_of(given: Any) -> MatrixProduct:
    """The callback for an object like SciPy's LinearOperator."""
    if not (hasattr(given, "shape") and callable(getattr(given, "rmatvec", None))):
        raise TypeError(f"an operator needs shape, matvec and rmatvec, but this {type(given).__name__} lacks some")

    def multiply(transposed: bool, v: Vector, out: Vector) -> None:
        # Code written for SciPy's solvers may expect an array that it can write to.
        name = "rmatvec" if transposed else "matvec"
        store(out, getattr(given, name)(v.copy()), f"the result of {name}")

    return multiply


class Matrix(Handle):
    """A checked view of a dense, CSR or CSC matrix or of an operator, which must not change while it is in use.

    float32 and float64 are borrowed in any order. Other types and other sparse formats are converted.

    An operator is any object with `shape`, `matvec` and `rmatvec`, such as SciPy's LinearOperator. Its products run on
    the thread that needs them, and `thread_safe` only lets several solves of one problem share it.
    """

    _destroy = lib.matrix_destroy

    def __init__(self, data: Any, *, thread_safe: bool = False) -> None:
        sparse = hasattr(type(data), "tocsr")
        if not sparse and callable(getattr(data, "matvec", None)):
            product = _products_of(data)
            self._view_products(data.shape, product, thread_safe)
            return
        if not sparse:
            data = plain_array(data, "the matrix")
        if data.ndim != 2:
            raise InvalidArgumentError(f"the matrix has shape {data.shape}; it must have two dimensions")
        self._borrowed = self._view_sparse(data) if sparse else self._view_dense(data)
        self._shape: tuple[int, int] = data.shape

    @classmethod
    def from_products(
        cls, shape: tuple[int, int], function: MatrixProduct | CFunction, *, thread_safe: bool = False
    ) -> Self:
        """An operator from function(transposed, v, out), which writes A v, or A' v if `transposed`."""
        self = cls.__new__(cls)
        self._view_products(shape, function, thread_safe)
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    def _view_products(self, shape: tuple[int, ...], given: MatrixProduct | CFunction, thread_safe: bool) -> None:
        if len(shape) != 2:
            raise InvalidArgumentError(f"the operator has shape {shape}; it must have two dimensions")
        rows, columns = map(operator.index, shape)
        # Problems may share a matrix, so it has no list of exceptions of its own.
        function, user, owner = c_form("product", given, None, columns, rows)
        self._create(lib.matrix_operator, rows, columns, function, user, _c.THREAD_SAFE if thread_safe else 0)
        self._borrowed, self._shape = owner, (rows, columns)

    def _view_dense(self, values: NDArray[Any]) -> object:
        dtype, flags = _value_type(values)
        if values.dtype != dtype or not values.flags.aligned:
            values = array(values, "the matrix", values.shape, dtype)
        strides = (stride // values.itemsize for stride in values.strides)
        self._create(lib.matrix_dense, *values.shape, values.ctypes.data, *strides, flags)
        return values

    def _view_sparse(self, data: Any) -> object:
        if data.format not in ("csr", "csc"):
            data = data.tocsr()
        create, lines = (lib.matrix_csr, data.shape[0]) if data.format == "csr" else (lib.matrix_csc, data.shape[1])
        dtype, flags = _value_type(data.data)
        narrow = data.indptr.dtype == data.indices.dtype == np.int32
        index = np.int32 if narrow else np.int64
        offsets = array(data.indptr, "indptr", (lines + 1,), index)
        nonzeros = int(offsets[-1])
        arrays = (
            offsets.ctypes,
            pointer(data.indices[:nonzeros], "indices", nonzeros, dtype=index),
            pointer(data.data[:nonzeros], "data", nonzeros, dtype=dtype),
        )
        self._create(create, *data.shape, nonzeros, *arrays, flags | (_c.INDEX32 if narrow else 0))
        return arrays


def as_matrix(data: Any, thread_safe: bool = False) -> Matrix:
    return data if isinstance(data, Matrix) else Matrix(data, thread_safe=thread_safe)


def predict(
    data: Any,
    x: ArrayLike,
    loss: str | None = None,
    *,
    outputs: int = 1,
    intercept: bool = False,
    offsets: ArrayLike | None = None,
) -> Vector:
    """A linear model's margins, or with a loss its means: one number a row, or a row of `outputs`."""
    matrix, point = as_matrix(data), array(x, "x", None)
    out = np.empty(row_shape(matrix.shape[0], outputs))
    model = None if loss is None else encode(loss, "loss"), outputs, _c.INTERCEPT if intercept else 0
    shifts = pointer(offsets, "offsets", *out.shape)
    Callbacks().call(lib.predict, matrix, *model, point.ctypes, point.size, shifts, out.ctypes)
    return out
