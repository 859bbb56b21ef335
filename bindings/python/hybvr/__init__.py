"""Minimises (1/N) sum f_i(x) + g(x) + sum h_k(A_k x), for smooth convex f_i, and convex g and h_k with a prox."""

from typing import TYPE_CHECKING

from ._callbacks import CFunction
from ._errors import (
    CheckFailedError,
    CheckpointError,
    Error,
    InvalidArgumentError,
    NotConvergedError,
    OutOfMemoryError,
    Status,
)
from ._matrix import Matrix, predict
from ._minimize import minimize
from ._penalty import Penalty
from ._problem import Problem
from ._results import Finding, PathResult, Result, Validation
from ._solver import Cancel, Solver
from ._tables import LOSSES, OPTIONS, RESULTS, VERSION, VERSION_NUMBER, simd_target

if TYPE_CHECKING:
    from ._estimators import (
        CoxRegression,
        CoxRegressionCV,
        ElasticNet,
        ElasticNetCV,
        GeneralizedLinearRegressor,
        GeneralizedLinearRegressorCV,
        GroupLasso,
        GroupLassoCV,
        LinearSVC,
        LinearSVCCV,
        LogisticRegression,
        LogisticRegressionCV,
        MultiTaskLasso,
        MultiTaskLassoCV,
        PoissonRegressor,
        QuantileRegressor,
        QuantileRegressorCV,
        Slope,
        SlopeCV,
    )
else:

    def __getattr__(name: str) -> object:
        # Importing scikit-learn takes longer than most solves, so it waits until an estimator is asked for.
        if name in __all__:
            from . import _estimators

            return getattr(_estimators, name)
        raise AttributeError(f"module 'hybvr' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__version__ = VERSION
__all__ = [
    "LOSSES",
    "OPTIONS",
    "RESULTS",
    "VERSION_NUMBER",
    "CFunction",
    "Cancel",
    "CheckFailedError",
    "CheckpointError",
    "CoxRegression",
    "CoxRegressionCV",
    "ElasticNet",
    "ElasticNetCV",
    "Error",
    "Finding",
    "GeneralizedLinearRegressor",
    "GeneralizedLinearRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "InvalidArgumentError",
    "LinearSVC",
    "LinearSVCCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "Matrix",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "NotConvergedError",
    "OutOfMemoryError",
    "PathResult",
    "Penalty",
    "PoissonRegressor",
    "Problem",
    "QuantileRegressor",
    "QuantileRegressorCV",
    "Result",
    "Slope",
    "SlopeCV",
    "Solver",
    "Status",
    "Validation",
    "minimize",
    "predict",
    "simd_target",
]
