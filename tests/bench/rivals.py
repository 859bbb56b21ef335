"""Each peer's way to a case's objective, with an unpenalised intercept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import celer
import glum
import numpy as np
import skglm
import sklearn
import sortedl1
import tabmat
from cases import Case
from cyanure import estimators as cyanure
from harness import timed
from liblinear import liblinearutil
from norms import L1, Slope
from servers import Adelie, Glmnet, Served, start
from sklearn import linear_model

MANY = 10**6
sklearn.set_config(assume_finite=True, skip_parameter_validation=True)

# From a tolerance and a limit in seconds, to the seconds taken and x.
Fit = Callable[[float, float], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Rival:
    name: str
    layout: str
    prepare: Callable[[Case, Any], Fit]
    server: type[Served] | None = None

    def fit_for(self, case: Case) -> Fit:
        data = tabmat.from_csc(case.stored("csc")) if self.layout == "split" else case.stored(self.layout)
        return self.prepare(case, data)


def estimator(make: Callable[..., Any], **parameters: Any) -> Callable[[Case, Any], Fit]:
    def prepare(case: Case, data: Any) -> Fit:
        targets = (case.targets > 0) * 1.0 if case.loss == "logistic" else case.targets

        def fit(tolerance: float, _: float) -> tuple[float, np.ndarray]:
            model = make(tol=tolerance, **parameters)
            seconds, _ = timed(lambda: model.fit(data, targets))
            return seconds, np.append(model.coef_, model.intercept_)

        return fit

    return prepare


def liblinear(case: Case, data: Any) -> Fit:
    problem = liblinearutil.problem(case.targets, data)
    problem.set_bias(1)
    options = f"-s {6 if case.l1 else 0} -c {1 / (data.shape[0] * (case.l1 + case.l2))!r} -B 1 -R -q"

    def fit(tolerance: float, _: float) -> tuple[float, np.ndarray]:
        parameter = liblinearutil.parameter(f"{options} -e {tolerance}")
        seconds, model = timed(lambda: liblinearutil.train(problem, parameter))
        return seconds, model.get_labels()[0] * np.ctypeslib.as_array(model.w, [data.shape[1] + 1])

    return fit


def cyanure_model(case: Case, tol: float) -> Any:
    penalty = "elasticnet" if case.l1 and case.l2 else "l1" if case.l1 else "l2"
    loss = "multiclass-logistic" if case.loss == "softmax" else "logistic"
    kind = cyanure.Regression if case.loss == "squared" else partial(cyanure.Classifier, loss=loss)
    strengths = {"lambda_1": case.l1 or case.l2, "lambda_2": case.l2 if case.l1 else 0}
    return kind(penalty=penalty, fit_intercept=True, tol=tol, n_threads=1, verbose=False, **strengths)


def prepare_cyanure(case: Case, data: Any) -> Fit:
    def fit(tolerance: float, _: float) -> tuple[float, np.ndarray]:
        model = cyanure_model(case, tolerance).set_params(max_iter=10**4)
        seconds, _ = timed(lambda: model.fit(data, case.targets))
        return seconds, np.append(np.transpose(model.coef_), model.intercept_)

    return fit


def prepare_served(peer: type[Served], strengths: np.ndarray, case: Case, data: Any) -> Fit:
    served = peer(case, data)

    def fit(tolerance: float, cap: float) -> tuple[float, np.ndarray]:
        seconds, solutions = served.path(strengths, tolerance**2, cap)
        return seconds, solutions[-1] if len(solutions) else np.zeros(solutions.shape[1])

    return fit


def path_solvers(case: Case, peer: type[Served], first: float | None) -> list[Rival]:
    """They are built for paths, so where a cold start hurts they also get a short one, from the factor `first`."""
    paths = {peer.name: np.ones(1)} | ({f"{peer.name}, path": np.geomspace(first, 1, 8)} if first else {})
    return [
        Rival(name, layout, partial(prepare_served, peer, strengths), peer)
        for name, strengths in paths.items()
        for layout in case.layouts("F", "csc")
    ]


def prepare_ridge(case: Case, data: Any) -> Fit:
    return estimator(linear_model.Ridge, alpha=data.shape[0] * case.l2, solver="cholesky")(case, data)


def prepare_sortedl1(case: Case, data: Any) -> Fit:
    loss = "quadratic" if case.loss == "squared" else case.loss
    factors = case.norm.factors(data.shape[1])
    return estimator(sortedl1.Slope, lam=factors, alpha=case.l1, loss=loss, centering="mean")(case, data)


def prepare_groups(make: Callable[..., Any], case: Case, data: Any) -> Fit:
    columns = data.shape[1]
    groups = {"groups": case.norm.sizes(columns).tolist(), "weights": case.norm.factors(1, columns)}
    return estimator(make, alpha=case.l1, max_iter=1000, **groups)(case, data)


def scikit_learn(case: Case) -> list[Rival]:
    (rows, columns), strength = case.rows.shape, case.l1 + case.l2
    if case.loss == "squared" and not case.l1:
        return [Rival("sk cholesky", layout, prepare_ridge) for layout in case.layouts() + case.layouts("F", "csc")]
    if case.loss == "squared":
        net = partial(linear_model.ElasticNet, strength, l1_ratio=case.l1 / strength, max_iter=MANY)
        rivals = [Rival("sk cd", layout, estimator(net)) for layout in case.layouts("F", "csc")]
        return rivals + [Rival("sk cd, Gram", "F", estimator(net, precompute=True))] * (rows > columns)

    # Its liblinear solver penalises the intercept.
    solvers = ["newton-cholesky"] * (columns <= 3000)
    if case.loss == "poisson":
        make, solvers = partial(linear_model.PoissonRegressor, alpha=strength), [*solvers, "lbfgs"]
    else:
        make = partial(linear_model.LogisticRegression, C=1 / (rows * strength), l1_ratio=case.l1 / strength)
        solvers = ["saga"] if case.l1 else [*solvers, "newton-cg", "lbfgs", "sag", "saga"]
    return [
        Rival(f"sk {solver}", layout, estimator(make, solver=solver, max_iter=MANY))
        for solver in solvers
        for layout in case.layouts()
    ]


def working_set_solvers(case: Case) -> list[Rival]:
    """skglm and celer are for sparse penalties, and celer's logistic regression has no intercept."""
    strength = case.l1 + case.l2
    if case.loss == "logistic":
        models = {"skglm": partial(skglm.SparseLogisticRegression, case.l1, max_iter=1000)}
    elif case.l2:
        shared = {"alpha": strength, "l1_ratio": case.l1 / strength, "max_iter": 1000}
        models = {"skglm": partial(skglm.ElasticNet, **shared), "celer": partial(celer.ElasticNet, **shared)}
    else:
        shared = {"alpha": strength, "max_iter": 1000}
        models = {"skglm": partial(skglm.Lasso, **shared), "celer": partial(celer.Lasso, **shared)}
    return [
        Rival(name, layout, estimator(make)) for name, make in models.items() for layout in case.layouts("F", "csc")
    ]


def glum_model(case: Case, tol: float) -> Any:
    family = {"squared": "normal", "logistic": "binomial"}.get(case.loss, case.loss)
    strength = case.l1 + case.l2
    return glum.GeneralizedLinearRegressor(alpha=strength, l1_ratio=case.l1 / strength, family=family, gradient_tol=tol)


def group_solvers(case: Case) -> list[Rival]:
    """celer has groups for least squares only."""
    models = {"celer": celer.GroupLasso, "skglm": skglm.GroupLasso}
    if case.loss == "logistic":
        models = {"skglm": skglm_logistic_groups}
    return [Rival(name, "F", partial(prepare_groups, make)) for name, make in models.items()]


def skglm_logistic_groups(alpha: float, groups: list[int], weights: np.ndarray, **options: Any) -> Any:
    members = np.cumsum([0, *groups], dtype=np.int32), np.arange(sum(groups), dtype=np.int32)
    penalty = skglm.penalties.WeightedGroupL2(alpha, weights, *members)
    solver = skglm.solvers.GroupProxNewton(fit_intercept=True, **options)
    return skglm.GeneralizedLinearEstimator(skglm.datafits.LogisticGroup(*members), penalty, solver)


def structured_rivals(case: Case) -> list[Rival]:
    if isinstance(case.norm, Slope):
        return [Rival("sortedl1", layout, prepare_sortedl1) for layout in case.layouts("F", "csc")]
    rivals = rivals_for(case) if case.norm == L1() else group_solvers(case)
    rivals = [rival for rival in rivals if rival.name != "cyanure"]
    return rivals + (path_solvers(case, Adelie, case.largest_l1() / case.l1) if Adelie.takes(case) else [])


def rivals_for(case: Case) -> list[Rival]:
    rivals = []
    if case.outputs == 1 and case.rows.shape[1] <= 3000:  # glum forms the Hessian
        layouts = ["split"] * ("csr" in case.layouts()) + case.layouts("F", "csc")
        rivals += [Rival("glum", layout, estimator(partial(glum_model, case))) for layout in layouts]
    if case.loss == "logistic":
        rivals.append(Rival("liblinear", "csr", liblinear))
    rivals += scikit_learn(case)
    if case.l1:
        rivals += working_set_solvers(case)
    if case.loss != "poisson":
        rivals += [Rival("cyanure", layout, prepare_cyanure) for layout in case.layouts()]
    return rivals + path_solvers(case, Glmnet, 50 if case.l1 or case.outputs > 1 else None)


def warm_up(case: Case, rival: Rival) -> None:
    """Fits a corner of the data, so that the forks inherit what a first call imports, compiles or starts."""
    if rival.server:
        start(*rival.server.command)
    else:
        rows = np.linspace(0, len(case.targets) - 1, 200).astype(int)
        corner = replace(case, rows=case.rows[:, :20][rows], targets=case.targets[rows])
        rival.fit_for(corner)(1e-6 if rival.name == "skglm" else 0.1, np.inf)
