"""What follows a fit without a penalty: a diagnosis of its columns, standard errors, and the table of coefficients."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from .._arrays import Vector
from .._errors import Status
from .._problem import Problem
from .._results import Finding, Result
from .inputs import column_names, numbered
from .parameters import one_of, parameter, with_parameters
from .strengths import GivenAlpha

# A diagnosis takes time in proportion to the square of the columns, so a wider fit gets one only with standard errors.
_MOST_COLUMNS_DIAGNOSED = 1000
_MODEL_BASED, _SANDWICHES = ("hessian", "fisher"), ("sandwich", "fisher-sandwich")
_MEANINGS = {
    Finding.CONSTANT: "are constant, and get the coefficient 0",
    Finding.ALIASED: "are combinations of earlier columns, and get the coefficient 0",
    Finding.SEPARATING: "separate the outcomes, so their coefficients have no finite estimate",
}
_STATISTICS = {
    "log_likelihood_": "log-likelihood",
    "aic_": "aic",
    "deviance_": "deviance",
    "dispersion_": "dispersion",
    "residual_df_": "residual-df",
}


@with_parameters
class Inference(GivenAlpha):
    """For a model of one output whose x is the coefficients, and then any intercept."""

    standard_errors: str | None = parameter(one_of(*_MODEL_BASED, *_SANDWICHES), None, default=None)

    def _estimates_dispersion(self) -> bool:
        return False

    def _names(self, size: int) -> list[str]:
        return [*column_names(self), "intercept"][:size]

    def _prepare_inference(self, clusters: ArrayLike | None) -> None:
        """Refuses, before the fit, what cannot follow it, and drops the figures of an earlier fit."""
        self._validate_params()
        if self.standard_errors is not None and self.alpha != 0:
            raise ValueError(f"standard errors need alpha=0, since a penalty biases the estimates; it is {self.alpha}")
        if clusters is not None and self.standard_errors not in _SANDWICHES:
            raise ValueError('clusters need standard_errors="sandwich" or "fisher-sandwich"')
        for name in "covariance_", "coef_errors_", "intercept_error_", *_STATISTICS:
            self.__dict__.pop(name, None)

    def _finish(self, problem: Problem, result: Result) -> Vector:
        too_wide = self.standard_errors is None and self.n_features_in_ > _MOST_COLUMNS_DIAGNOSED
        if self.alpha != 0 or too_wide or result.status == Status.STOPPED:
            return super()._finish(problem, result)
        refined = problem.refine(result.x)
        findings = problem.diagnose(refined)
        for kind, meaning in _MEANINGS.items():
            if names := [
                name for name, found in zip(self._names(refined.size), findings, strict=True) if found == kind
            ]:
                warnings.warn(f"the columns {names} {meaning}", UserWarning, stacklevel=2)
        return refined

    def _infer(self, problem: Problem, x: Vector, clusters: ArrayLike | None) -> None:
        if self.standard_errors is None:
            return
        cluster_of = None if clusters is None else numbered(clusters, "clusters", problem.components)[1]
        self.covariance_ = problem.covariance(x, self.standard_errors, clusters=cluster_of)
        errors = np.sqrt(np.diag(self.covariance_))
        self.coef_errors_ = errors[: self.n_features_in_]
        if x.size > self.n_features_in_:
            self.intercept_error_ = errors[-1]
        for attribute, name in _STATISTICS.items():
            setattr(self, attribute, problem.statistic(x, name))

    def summary(self, level: float = 0.95) -> Any:
        """A pandas DataFrame of each estimate, its standard error, z or t, two-sided p, and interval at this level.

        As in R, it has Student's t where the errors rest on an estimated dispersion, and otherwise the normal z.
        """
        import pandas  # Nothing else needs it, so the package does not depend on it.

        check_is_fitted(self)
        if not hasattr(self, "covariance_"):
            raise ValueError('summary needs a fit with standard_errors set, for example to "hessian"')
        if not 0 < level < 1:
            raise ValueError(f"level is {level}; it must be between 0 and 1")
        errors = np.sqrt(np.diag(self.covariance_))
        estimates = np.append(self.coef_, getattr(self, "intercept_", []))[: errors.size]
        with np.errstate(divide="ignore", invalid="ignore"):  # A perfect fit has errors of zero.
            ratios = estimates / errors
        if self.standard_errors in _MODEL_BASED and self._estimates_dispersion():
            name, tail = "t", special.stdtr(self.residual_df_, -abs(ratios))
            reach = special.stdtrit(self.residual_df_, (1 + level) / 2) * errors
        else:
            name, tail, reach = "z", special.ndtr(-abs(ratios)), special.ndtri((1 + level) / 2) * errors
        table = {"estimate": estimates, "standard_error": errors, name: ratios, "p": 2 * tail}
        interval = {"lower": estimates - reach, "upper": estimates + reach}
        return pandas.DataFrame(table | interval, index=self._names(errors.size))
