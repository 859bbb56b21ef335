"""Each peer's way to a case's objective, with an unpenalised intercept."""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import celer
import glum
import numpy as np
import skglm
import sklearn
import tabmat
from cases import WORK, Case
from cyanure import estimators as cyanure
from harness import timed
from liblinear import liblinearutil
from scipy import sparse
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
    limits_itself: bool = False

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


@cache
def r_server() -> subprocess.Popen[str]:
    command = ["Rscript", Path(__file__).with_name("glmnet.R")]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    if server.stdout.readline() != "ready\n":
        raise RuntimeError("R could not load glmnet")
    return server


class Glmnet:
    """A case's data, handed to glmnet.R."""

    def __init__(self, case: Case, data: Any) -> None:
        self.case, self.directory = case, tempfile.TemporaryDirectory(dir=WORK)
        # glmnet divides a Gaussian target by its spread, which changes a ridge unless that spread is 1.
        self.unit = float(case.targets.std()) if case.loss == "squared" else 1.0
        arrays = {"shape": data.shape, "targets": case.targets / self.unit}
        if sparse.issparse(data):
            arrays |= {"data": data.data, "indices": data.indices, "indptr": data.indptr}
        else:
            arrays["data"] = data.ravel("F")
        for name, values in arrays.items():
            np.asarray(values, float).tofile(Path(self.directory.name, name))

    def path(self, strengths: np.ndarray, threshold: float, cap: float) -> tuple[float, np.ndarray]:
        """The seconds, and a solution for each factor on the case's penalty that glmnet got to."""
        case, server = self.case, r_server()
        family = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}.get(case.loss, case.loss)
        l1 = case.l1 / self.unit
        request = self.directory.name, family, l1 / (l1 + case.l2), threshold, cap, *(strengths * (l1 + case.l2))
        print(*request, sep="\t", file=server.stdin, flush=True)
        seconds = float(server.stdout.readline())
        solutions = self.unit * np.fromfile(Path(self.directory.name, "solutions"))
        return seconds, solutions.reshape(-1, case.outputs * (case.rows.shape[1] + 1))


def prepare_glmnet(strengths: np.ndarray, case: Case, data: Any) -> Fit:
    glmnet = Glmnet(case, data)

    def fit(tolerance: float, cap: float) -> tuple[float, np.ndarray]:
        # Its threshold is on squared changes.
        seconds, solutions = glmnet.path(strengths, tolerance**2, cap)
        return seconds, solutions[-1] if len(solutions) else np.zeros(solutions.shape[1])

    return fit


def scikit_learn(case: Case) -> list[Rival]:
    (rows, columns), strength = case.rows.shape, case.l1 + case.l2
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
    # It is built for paths, so where a cold start hurts it also gets a short one that ends at the case's penalty.
    paths = {"glmnet": np.ones(1)} | ({"glmnet, path": np.geomspace(50, 1, 8)} if case.l1 or case.outputs > 1 else {})
    for name, strengths in paths.items():
        rivals += [Rival(name, layout, partial(prepare_glmnet, strengths), True) for layout in case.layouts("F", "csc")]
    return rivals


def warm_up(case: Case, rival: Rival) -> None:
    """Fits a corner of the data, so that the forks inherit what a first call imports and compiles."""
    if not rival.limits_itself:
        rows = np.linspace(0, len(case.targets) - 1, 200).astype(int)
        corner = replace(case, rows=case.rows[rows][:, :20], targets=case.targets[rows])
        rival.fit_for(corner)(1e-6 if rival.name == "skglm" else 0.1, np.inf)
