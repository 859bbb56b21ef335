"""Masked arrays, pandas and other inputs that a plain conversion would misread or refuse."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hybvr
from hybvr import Penalty, Problem, Solver

EYE, ONES = np.eye(3), np.ones(3)


def linear():
    return Problem.linear(EYE, ONES, "squared", penalty=Penalty.elastic_net(3, l2=1))


def distance(_, x, out):
    out[:] = x - 1


def callbacks():
    problem = Problem(3, 3)
    problem.set_gradient(distance)
    return problem


# Each takes three ones.
TAKERS = {
    "targets": lambda v: Problem.linear(EYE, v, "squared"),
    "weights": lambda v: linear().set_weights(v),
    "offsets": lambda v: linear().set_offsets(v),
    "lipschitz": lambda v: callbacks().set_lipschitz(v),
    "sampling": lambda v: callbacks().set_sampling(v),
    "rho": lambda v: callbacks().set_rho(v),
    "solve": lambda v: Solver().solve(linear(), v),
    "minimize": lambda v: hybvr.minimize(distance, v, 1),
    "evaluate": lambda v: linear().evaluate(v),
    "check": lambda v: callbacks().check(v),
    "score": lambda v: linear().score(v),
    "predict": lambda v: hybvr.predict(EYE, v),
    "predict offsets": lambda v: hybvr.predict(EYE, ONES, offsets=v),
    "strengths": lambda v: Solver().solve_path(linear(), v),
    "factors": lambda v: Penalty.elastic_net(3, 1, factors=v),
    "lower": lambda v: Penalty.box(3, lower=v),
    "upper": lambda v: Penalty.elastic_net(3, upper=v),
    "group_of": lambda v: Penalty.group_lasso(v, 1),
    "group weights": lambda v: Penalty.group_lasso([0, 1, 2], 1, weights=v),
    "slope": Penalty.slope,
    "value": lambda v: Penalty.nonnegative(3).value(v),
    "prox": lambda v: Penalty.nonnegative(3).prox(1, v),
}
MASKED = np.ma.array([1, 1, 1], mask=[False, False, True])
GAPPED = [MASKED, [1, 1, np.ma.masked], [1, 1, None], [1, 1, pd.NA], pd.Series([1, 1, None], dtype="Int64")]
WHOLE = [np.ma.array([1, 1, 1], mask=False), pd.array([1, 1, 1]), np.array([1, True, 1], dtype=object)]


@pytest.mark.parametrize("taker", TAKERS)
def test_every_vector_refuses_a_gap_and_a_complex_number(taker):
    for values in GAPPED:
        with pytest.raises(hybvr.InvalidArgumentError, match="at index 2 is masked or missing"):
            TAKERS[taker](values)
    for values in np.array([1, 1, 1j]), np.array([1, 1, np.complex128(1j)], dtype=object):
        with pytest.raises(TypeError, match="complex|not a real number"):
            TAKERS[taker](values)
    for values in WHOLE:
        TAKERS[taker](values)


def test_matrices_and_folds_refuse_a_gap():
    table = pd.DataFrame({"a": [1.0, 2], "b": [1, 2], "c": pd.array([True, None])})
    for data in np.ma.array([ONES, MASKED]), [ONES, MASKED], table:
        with pytest.raises(ValueError, match="the matrix at index 1, 2 is masked or missing"):
            hybvr.predict(data, ONES)
    with pytest.raises(ValueError, match="fold_of at index 2"):
        Solver().cross_validate(linear(), [1], 2, fold_of=MASKED - [1, 0, 0])
    with pytest.raises(ValueError, match="lower is masked"):
        Penalty.box(3, lower=np.ma.masked)


@pytest.mark.parametrize(
    ("value", "kind"), [(np.ma.masked, ValueError), (pd.NA, ValueError), (np.complex128(1j), TypeError)]
)
def test_a_callback_must_return_real_values(value, kind):
    def batch(components, x, out):
        out[:] = x - 1
        return [value] * len(components)

    def sparse(_, x, indices, entries):
        return 0, value

    def single(*arguments):
        distance(*arguments)
        return value

    for form, gradient in ("single", single), ("batch", batch), ("sparse", sparse):
        with pytest.raises(kind, match="masked or missing|complex"):
            hybvr.minimize(gradient, np.zeros(3), 3, form=form, gives_value=True)
    solver = Solver()
    solver.set_merit(lambda *_: value)
    with pytest.raises(kind, match="merit"):
        solver.solve(callbacks())


@pytest.mark.parametrize("name", ["ElasticNet", "LogisticRegression", "PoissonRegressor"])
def test_estimators_refuse_a_gap(name):
    whole = {"X": EYE, "y": np.array([0, 1, 1]), "sample_weight": ONES, "offset": ONES}
    model = getattr(hybvr, name)().fit(whole["X"], whole["y"])
    for argument, values in whole.items():
        gapped = np.ma.array(values, copy=True)
        gapped[2] = np.ma.masked
        for method in model.fit, model.score:
            with pytest.raises(ValueError, match=f"{argument} at index 2"):
                method(**whole | {argument: gapped})


@pytest.mark.parametrize(
    "types",
    [
        (float, bool),
        ("float32", bool),
        ("uint8", "int64"),
        ("Float64", "boolean"),
        ("Int64", "category"),
        (object, bool),
    ],
)
def test_a_data_frame_may_mix_its_types(types):
    plain = np.array([[1, 0], [2, 1], [4, 1], [3, 0]])
    table = pd.DataFrame(plain).astype(dict(enumerate(types)))
    targets = pd.Series(plain @ [2, -1], dtype="Int64")
    assert_array_equal(hybvr.predict(table, [2, -1]), plain @ [2, -1])
    assert_allclose(Solver(tolerance=1e-14).solve(Problem.linear(table, targets, "squared")).x, [2, -1], atol=1e-6)


def test_objects_must_be_numbers():
    assert_array_equal(hybvr.predict([[Decimal("0.5"), 2**70]], [2, 0]), [1])
    with pytest.raises(TypeError, match="at index 0, 1 is '1', which is not a real number"):
        hybvr.Matrix(pd.DataFrame({"a": [1.0], "b": ["1"]}))
