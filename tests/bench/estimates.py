"""Estimates, standard errors and log-likelihoods on real data, against R's glm, coxph and sandwich."""

import lzma
from collections.abc import Iterator
from dataclasses import dataclass

import cox
import in_r
import numpy as np
from cases import SHARED, log_exposures, read_svm
from harness import main, row, table

import hybvr

THETA = 2.0  # of the negative binomial
ROWS_IN_CLUSTER = 3


@dataclass(frozen=True)
class Regression:
    rows: np.ndarray
    targets: np.ndarray
    offsets: np.ndarray | None = None

    def problem(self, loss: str) -> hybvr.Problem:
        problem = hybvr.Problem.linear(self.rows, self.targets, loss, intercept=True)
        if self.offsets is not None:
            problem.set_offsets(self.offsets)
        if loss == "negative-binomial":
            problem.set_loss_parameter(THETA)
        return problem


# The data, and the loss or the rule for ties.
Models = Iterator[tuple[Regression | cox.Survival, str]]


def veteran() -> Models:
    data = cox.load("veteran")
    yield from ((data, ties) for ties in cox.TIES)
    yield from ((Regression(data.rows, data.stops), loss) for loss in ("gamma", "negative-binomial"))


def flchain() -> Models:
    data = cox.load("flchain")
    yield from ((data, ties) for ties in cox.TIES)
    yield Regression(data.rows, data.events), "logistic"
    yield Regression(data.rows, data.stops), "squared"


def nafld() -> Models:
    data = cox.load("nafld")
    yield from ((data, ties) for ties in cox.TIES)
    yield Regression(data.rows, data.events, np.log(data.stops - data.starts)), "poisson"


def swissmetro() -> Models:
    """A conditional logit is a Cox model with a stratum for each choice, and a row for each mode that was on offer."""
    with lzma.open(SHARED / "data/swissmetro.csv.xz", "rt") as file:
        survey = np.genfromtxt(file, delimiter=",", names=True)
    survey = survey[survey["CHOICE"] > 0]
    offered, minutes, costs = (
        np.column_stack([survey[f"{mode}_{column}"] for mode in ("TRAIN", "SM", "CAR")])
        for column in ("AV", "TT", "CO")
    )
    choice, mode = np.nonzero(offered)
    rows = np.column_stack([mode == 0, mode == 2, minutes[choice, mode], costs[choice, mode]])
    yield cox.Survival(rows, np.ones(len(rows)), survey["CHOICE"][choice] == mode + 1, None, choice), "breslow"
    yield Regression(np.hstack([minutes, costs]), 1.0 * (survey["CHOICE"] == 2)), "logistic"


def fremtpl() -> Models:
    rows, claims = read_svm("fremtpl2freq")
    first_levels = [6, 12, 23]  # of the three categories, whose indicators would otherwise add up to the intercept
    data = Regression(np.delete(rows.toarray(), first_levels, axis=1), claims, log_exposures())
    yield from ((data, loss) for loss in ("poisson", "negative-binomial"))


def agreement(data: Regression | cox.Survival, kind: str) -> list[float]:
    clusters = np.arange(len(data.rows)) // ROWS_IN_CLUSTER
    (likelihood,), answer = in_r.run("estimates.R", vars(data) | {"clusters": clusters}, kind, THETA)
    theirs = answer.reshape(4, -1)

    problem = data.problem(kind)
    x = problem.refine(hybvr.Solver().solve(problem).x)
    covariances = [
        problem.covariance(x, "fisher"),
        problem.covariance(x, "fisher-sandwich"),
        problem.covariance(x, "fisher-sandwich", clusters=clusters),
    ]
    errors = np.sqrt([np.diag(covariance) for covariance in covariances])
    return [
        in_r.digits(x, theirs[0]),
        in_r.digits(errors[0], theirs[1]),
        in_r.digits(errors[1:], theirs[2:]),
        in_r.digits(problem.statistic(x, "log-likelihood"), likelihood),
    ]


DATA = {models.__name__: models for models in (veteran, flchain, nafld, swissmetro, fremtpl)}


def against_r(names: list[str]) -> None:
    columns = "estimates", "standard errors", "sandwiches", "log-likelihood"
    table("Agreement with R", "data", "model", *columns, note="The digits in which the worst entry agrees.")
    for name in names:
        for data, kind in DATA[name]():
            row(name, f"Cox, {kind}" if kind in cox.TIES else kind, *agreement(data, kind))


if __name__ == "__main__":
    main({"agreement": (against_r, DATA)})
