"""Finite sums, from callbacks, a linear model or Cox's partial likelihood."""

import operator
from ctypes import byref, c_double, c_int64
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _c
from ._arguments import Handle, encode, expect, output
from ._arrays import Vector, array, pointer, row_shape
from ._c import lib
from ._callbacks import BatchGradient, Callbacks, CFunction, Curvature, Gradient, Loss, Prox, Reduce, SparseGradient
from ._errors import CheckFailedError, Error, InvalidArgumentError, check
from ._matrix import Matrix, as_matrix
from ._penalty import Penalty
from ._results import Finding


def _flags(gives_value: bool, thread_safe: bool) -> int:
    return (_c.GIVES_VALUE if gives_value else 0) | (_c.THREAD_SAFE if thread_safe else 0)


class Problem(Handle):
    """P(x) = (1/N) sum f_i(x) + g(x) + any terms h(A x), for N components and an x of this dimension.

    A callback fills its output array, and returns its value if `gives_value` is set. Its arrays are copies, which it
    may keep. NaN in an output means "cannot be evaluated here". For any setter, None clears.
    """

    _destroy = lib.problem_destroy
    _matrix: Matrix | None = None
    _outputs = 1

    def __init__(self, components: int, dimension: int) -> None:
        self._create(lib.problem_create, components, dimension)
        self._callbacks = Callbacks()
        self._term_matrices: list[Matrix] = []

    @classmethod
    def _over(cls, matrix: Matrix, outputs: int) -> Self:
        """A problem that keeps this matrix alive, and has no handle yet."""
        self = cls.__new__(cls)
        self._callbacks, self._matrix, self._outputs = Callbacks(), matrix, outputs
        self._term_matrices = []
        return self

    @classmethod
    def linear(
        cls,
        data: Any,
        targets: ArrayLike,
        loss: str | Loss | CFunction,
        *,
        outputs: int = 1,
        intercept: bool = False,
        standardize: bool = False,
        penalty: Penalty | None = None,
        thread_safe: bool = False,
    ) -> Self:
        """f_i = loss(row_i . w + b, target_i). x holds w, one output after another, then the intercepts.

        `loss` is a name, or a function loss(margins, targets, values, slopes, curvatures) that fills the last three.
        There is one target for each row, except that "squared" with several outputs takes the shape (rows, outputs).
        `data` is a Matrix, or anything that makes one. `thread_safe` holds for a loss function and for an operator.
        With `standardize`, g applies to each weight times its column's standard deviation; x stays in the data's units.
        """
        matrix = as_matrix(data, thread_safe)
        self = cls._over(matrix, outputs)
        name = encode(loss, "loss") if isinstance(loss, str) else None
        targets_per_row = max(outputs, 1) if name == b"squared" else 1
        by_row = array(targets, "targets", row_shape(matrix.shape[0], targets_per_row))
        rows = matrix, by_row.ctypes.data
        flags = (_c.INTERCEPT if intercept else 0) | (_c.STANDARDIZE if standardize else 0)
        if name is not None:
            self._create(lib.problem_create_linear, *rows, name, outputs, flags)
        elif outputs == 1:
            flags |= _flags(False, thread_safe)
            create = lib.problem_create_linear_custom
            self._callbacks.install("loss", loss, lambda *callback: self._create(create, *rows, *callback, flags))
        else:
            raise ValueError(f"outputs is {outputs}; a loss callback has one output")
        if penalty is not None:
            self.set_penalty(penalty)
        return self

    @classmethod
    def cox(
        cls,
        data: Any,
        stops: ArrayLike,
        events: ArrayLike,
        *,
        starts: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        ties: str = "efron",
        standardize: bool = False,
        penalty: Penalty | None = None,
    ) -> Self:
        """Cox's negative log partial likelihood, over the sum of the rows' weights. There is no intercept.

        Row i is at risk on (starts[i], stops[i]], in the stratum with the integer strata[i]. events[i] is 1 if it ends
        in an event, and 0 if it is censored. `ties` is "efron" or "breslow".
        """
        matrix = as_matrix(data)
        self, rows = cls._over(matrix, 1), matrix.shape[0]
        times = pointer(starts, "starts", rows), pointer(stops, "stops", rows), pointer(events, "events", rows)
        stratum_of, flags = pointer(strata, "strata", rows, dtype=np.int64), _c.STANDARDIZE if standardize else 0
        self._create(lib.problem_create_cox, matrix, *times, stratum_of, encode(ties, "ties"), flags)
        if penalty is not None:
            self.set_penalty(penalty)
        return self

    @property
    def components(self) -> int:
        return int(output(c_int64, lib.problem_components, self))

    @property
    def dimension(self) -> int:
        return int(output(c_int64, lib.problem_dimension, self))

    def _set_callback(self, kind: str, setter: Any, function: object, flags: int, dimension: int) -> None:
        self._callbacks.install(kind, function, lambda *callback: check(setter(self, *callback, flags)), dimension)

    def set_gradient(
        self, function: Gradient | CFunction, *, gives_value: bool = False, thread_safe: bool = False
    ) -> None:
        """function(i, x, out) writes the gradient of f_i."""
        flags = _flags(gives_value, thread_safe)
        self._set_callback("gradient", lib.problem_set_gradient, function, flags, self.dimension)

    def set_batch_gradient(
        self, function: BatchGradient | CFunction, *, gives_value: bool = False, thread_safe: bool = False
    ) -> None:
        """function(components, x, out) writes one gradient to each row of out. Its value is an array."""
        flags = _flags(gives_value, thread_safe)
        self._set_callback("batch_gradient", lib.problem_set_batch_gradient, function, flags, self.dimension)

    def set_sparse_gradient(
        self,
        function: SparseGradient | CFunction,
        capacity: int,
        *,
        gives_value: bool = False,
        thread_safe: bool = False,
    ) -> None:
        """function(i, x, indices, entries) writes up to `capacity` pairs, and returns count or (count, value)."""

        def setter(callback: object, user: object) -> None:
            check(lib.problem_set_sparse_gradient(self, callback, capacity, user, _flags(gives_value, thread_safe)))

        self._callbacks.install("sparse_gradient", function, setter, self.dimension, capacity, gives_value=gives_value)

    def _set_curvature(self, slot: str, setter: Any, function: object, thread_safe: bool) -> None:
        def register(callback: object, user: object) -> None:
            check(setter(self, callback, user, _flags(False, thread_safe)))

        self._callbacks.install("curvature", function, register, self.dimension, slot=slot)

    def set_hessian_product(self, function: Curvature | CFunction | None, *, thread_safe: bool = False) -> None:
        """function(moved, x, v, out) writes H v, where H is the Hessian at x of the mean of the f_i.

        `moved` is false if x is the same as in the function's last call. Each call counts as a pass.
        """
        self._set_curvature("Hessian product", lib.problem_set_hessian_product, function, thread_safe)

    def set_preconditioner(self, function: Curvature | CFunction | None, *, thread_safe: bool = False) -> None:
        """function(moved, x, v, out) writes M v, for a symmetric, positive definite M near the Hessian's inverse."""
        self._set_curvature("preconditioner", lib.problem_set_preconditioner, function, thread_safe)

    def set_prox(
        self, function: Prox | CFunction | None, *, gives_value: bool = False, thread_safe: bool = False
    ) -> None:
        """function(step, v, out) writes the prox of step * g at v. Its value is g(out)."""
        size = self.dimension if self._matrix is None else self._matrix.shape[1] * self._outputs
        self._set_callback("prox", lib.problem_set_prox, function, _flags(gives_value, thread_safe), size)

    def set_penalty(self, penalty: Penalty | None) -> None:
        """In a linear model, g covers the weights and not the intercepts."""
        check(lib.problem_set_penalty(self, None if penalty is None else expect(penalty, Penalty, "penalty")))

    def set_lipschitz(self, per_component: ArrayLike | None) -> None:
        check(lib.problem_set_lipschitz(self, pointer(per_component, "lipschitz", self.components)))

    def set_sampling(self, per_component: ArrayLike | None) -> None:
        check(lib.problem_set_sampling(self, pointer(per_component, "sampling", self.components)))

    def set_rho(self, per_component: ArrayLike | None) -> None:
        check(lib.problem_set_rho(self, pointer(per_component, "rho", self.components)))

    def set_weights(self, per_row: ArrayLike | None) -> None:
        check(lib.problem_set_weights(self, pointer(per_row, "weights", self.components)))

    def set_offsets(self, per_row: ArrayLike | None) -> None:
        check(lib.problem_set_offsets(self, pointer(per_row, "offsets", *row_shape(self.components, self._outputs))))

    def set_loss_parameter(self, value: float) -> None:
        """Huber's threshold, Tweedie's power, the quantile's level or the negative binomial's theta."""
        check(lib.problem_set_loss_parameter(self, value))

    def set_identity(self, identity: str | None) -> None:
        """Names what the callbacks compute, so that a checkpoint of another problem is refused."""
        check(lib.problem_set_identity(self, None if identity is None else encode(identity, "identity")))

    def set_reduction(self, rank: int, ranks: int, function: Reduce | CFunction | None) -> None:
        """Makes this one share of a sum: function("sum" | "max" | "broadcast", values) combines in place."""
        setter = lib.problem_set_reduction
        self._callbacks.install("reduce", function, lambda *callback: check(setter(self, rank, ranks, *callback)))

    @property
    def terms(self) -> int:
        """How many terms there are. They are numbered from 0 in the order added."""
        return int(output(c_int64, lib.problem_terms, self))

    def term_rows(self, term: int) -> int:
        """How many rows, and so multipliers, a term has."""
        return int(output(c_int64, lib.problem_term_rows, self, term))

    def _add(self, function: Any, matrix: Matrix, *arguments: object) -> int:
        # The matrix is kept before the library has it, since Ctrl-C may come at any point.
        self._term_matrices.append(matrix)
        try:
            check(function(self, matrix, *arguments))
        except Error:
            self._term_matrices.remove(matrix)
            raise
        return self.terms - 1

    def add_term(self, A: Any, penalty: Penalty) -> int:
        """Adds penalty(A x) to P, and returns the term's number.

        A is a Matrix, or anything that makes one. In a linear model it may leave out the columns of the intercepts.
        """
        return self._add(lib.problem_add_term, as_matrix(A), expect(penalty, Penalty, "penalty"))

    def add_constraints(self, A: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> int:
        """Adds the term lower <= A x <= upper, and returns its number. A bound is a number, or one for each row."""
        matrix = as_matrix(A)
        bounds = pointer(lower, "lower", matrix.shape[0]), pointer(upper, "upper", matrix.shape[0])
        return self._add(lib.problem_add_constraints, matrix, *bounds)

    def add_image_variation(self, shape: tuple[int, int], strength: float, isotropic: bool = True) -> int:
        """Adds strength * the total variation of x.reshape(shape), without intercepts, and returns the term's number.

        Each pixel adds the 2-norm of (right - own, below - own), or the 1-norm unless `isotropic`. Those differences
        are the term's rows, so its multipliers take the shape (*shape, 2).
        """
        if np.shape(shape) != (2,):
            raise InvalidArgumentError(f"shape is {shape}; it must be (height, width)")
        height, width = map(operator.index, shape)
        check(lib.problem_add_image_variation(self, height, width, strength, bool(isotropic)))
        return self.terms - 1

    def set_multipliers(self, term: int, y: ArrayLike | None) -> None:
        """The multipliers of a term that solves start from, as they start from x0. None makes them zero again."""
        rows = self.term_rows(term)
        check(lib.problem_set_multipliers(self, term, pointer(y, "y", rows), rows))

    def _call(self, function: Any, *arguments: object) -> None:
        self._callbacks.call(function, self, *arguments)

    def evaluate(self, x: ArrayLike) -> tuple[float, Vector]:
        """P(x) without its terms' constraints, or NaN where callbacks do not give it, and the f_i's mean gradient."""
        point, objective = array(x, "x", None), c_double()
        gradient = np.empty_like(point)
        self._call(lib.problem_evaluate, point.ctypes, point.size, byref(objective), gradient.ctypes)
        return objective.value, gradient

    def check(self, x: ArrayLike) -> None:
        """Tests the callbacks near x, and raises CheckFailedError at a fault."""
        point, component, coordinate = array(x, "x", None), c_int64(-1), c_int64(-1)
        try:
            self._call(lib.problem_check, point.ctypes, point.size, byref(component), byref(coordinate))
        except CheckFailedError as fault:
            fault.component, fault.coordinate = (k.value if k.value >= 0 else None for k in (component, coordinate))
            raise

    def score(self, x: ArrayLike, metric: str = "loss") -> float:
        """A linear model's mean "loss", "deviance" or "accuracy", or a Cox model's "concordance"."""
        point, out = array(x, "x", None), c_double()
        self._call(lib.problem_score, encode(metric, "metric"), point.ctypes, point.size, byref(out))
        return out.value

    def baseline_hazard(self, x: ArrayLike) -> Vector:
        """For each row of a Cox model, the cumulative hazard at its stop time, in its stratum, for a margin of 0."""
        point, out = array(x, "x", None), np.empty(self.components)
        self._call(lib.problem_baseline_hazard, point.ctypes, point.size, out.ctypes)
        return out

    def covariance(self, x: ArrayLike, kind: str = "hessian", *, clusters: ArrayLike | None = None) -> Vector:
        """The "hessian" or "sandwich" covariance of an estimate x, with NaN for its aliased entries.

        The kinds "fisher" and "fisher-sandwich" use the expected Hessian, as R's glm does. For a sandwich, `clusters`
        has an integer for each component, and those that share one may be correlated.
        """
        point = array(x, "x", (self.dimension,))
        out, cluster_of = np.empty((point.size,) * 2), pointer(clusters, "clusters", self.components, dtype=np.int64)
        self._call(lib.problem_covariance, encode(kind, "kind"), cluster_of, point.ctypes, point.size, out.ctypes)
        return out

    def statistic(self, x: ArrayLike, name: str) -> float:
        """A linear model's "log-likelihood", "aic", "deviance", "dispersion", "parameters" or "residual-df"."""
        point, out = array(x, "x", None), c_double()
        self._call(lib.problem_statistic, encode(name, "name"), point.ctypes, point.size, byref(out))
        return out.value

    def diagnose(self, x: ArrayLike | None = None) -> list[Finding]:
        """For each entry of a linear model's x, why the data do not determine it. Separation needs the solution x."""
        findings = np.empty(self.dimension, np.int32)
        self._call(lib.problem_diagnose, pointer(x, "x", findings.size), findings.size, findings.ctypes)
        return [Finding(code) for code in findings.tolist()]

    def refine(self, x: ArrayLike) -> Vector:
        """A solution x, to all the digits that the data determine. It needs a smooth loss, and at most a ridge.

        Without a ridge, constant and aliased columns get the weight 0.
        """
        point = array(x, "x", None).copy()
        self._call(lib.problem_refine, point.ctypes, point.size)
        return point
