"""scikit-learn estimators. One with a namesake in scikit-learn has its objective and its parameters' names.

Each method that takes `X` also takes an `offset`: a known term that is added to each row's margin, such as the
logarithm of an exposure. It has the shape of the margins.

Most models have three classes. A private one says how to make the problem and its penalty. The two public ones add
where the penalty's strength comes from: a parameter, or cross-validation.
"""

from .classifiers import LinearSVC, LinearSVCCV, LogisticRegression, LogisticRegressionCV
from .cox import CoxRegression, CoxRegressionCV
from .families import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV, GroupLasso, GroupLassoCV, Slope, SlopeCV
from .regressors import (
    ElasticNet,
    ElasticNetCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
    PoissonRegressor,
    QuantileRegressor,
    QuantileRegressorCV,
)

__all__ = [
    "CoxRegression",
    "CoxRegressionCV",
    "ElasticNet",
    "ElasticNetCV",
    "GeneralizedLinearRegressor",
    "GeneralizedLinearRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "LinearSVC",
    "LinearSVCCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "QuantileRegressorCV",
    "Slope",
    "SlopeCV",
]
