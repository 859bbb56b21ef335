"""Convex models of many shapes, with made-up data. Each function builds one from a seeded generator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import factorized
from scipy.special import expit, log_ndtr
from shape_parts import SLACK, Coupled, Functions, Model, Rows, Separable, Smooth, Vector, constraint, interleave

import hybvr


def correlated(random: Generator, rows: int, columns: int, correlation: float) -> np.ndarray:
    """Standard normal rows whose adjacent columns have this correlation."""
    return random.normal(size=(rows, columns)) @ linalg.cholesky(linalg.toeplitz(correlation ** np.arange(columns)))


def grid_slopes(n: int) -> tuple[Any, Any]:
    """The differences to the right and downwards on an n by n grid. They are zero at its far edges."""
    line = sparse.diags_array([np.append(-np.ones(n - 1), 0), np.ones(n - 1)], offsets=[0, 1])
    return sparse.kron(sparse.eye_array(n), line, "csr"), sparse.kron(line, sparse.eye_array(n), "csr")


def laplacian(n: int) -> Any:
    """The five-point stencil on the n by n inner points of a grid."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.kronsum(line, line, "csc")


# ---- One component ----


def posynomial(random: Generator) -> Model:
    """A geometric program in 25 variables, whose units span four decades."""
    exponents = correlated(random, 120, 25, 0.9) * random.permutation(np.logspace(-2, 2, 25))
    logs = random.normal(0, 2, 120)

    def f(x: Vector) -> tuple[float, Vector]:
        terms = np.exp(exponents @ x + logs)
        return terms.sum(), terms @ exponents

    def hessian(x: Vector) -> np.ndarray:
        return exponents.T * np.exp(exponents @ x + logs) @ exponents

    def jacobi(x: Vector) -> Callable[[Vector], Vector]:
        diagonal = hessian(x).diagonal()
        return lambda v: v / diagonal

    return Model(Functions(25, f), hessian=lambda x: hessian(x).dot, preconditioner=jacobi)


def surface(_: Generator) -> Model:
    """The surface of least area over a square with a wavy rim."""
    n = 64
    u, w = np.meshgrid(*[np.linspace(0, 1, n + 2)] * 2)
    inner = np.pad(np.ones((n, n), bool), 1).ravel()
    rim = (0.3 * np.sin(3 * np.pi * u) * (1 - 2 * w) + 0.5 * (u - w) ** 2).ravel() * ~inner
    slopes = (n + 1) * sparse.vstack(grid_slopes(n + 2), format="csr")
    fixed, slopes = slopes @ rim, slopes[:, inner]

    def tilt(x: Vector) -> tuple[np.ndarray, Vector]:
        p = (slopes @ x + fixed).reshape(2, -1)
        return p, np.sqrt(1 + (p * p).sum(axis=0))

    def f(x: Vector) -> tuple[float, Vector]:
        p, areas = tilt(x)
        return areas.sum() / (n + 1) ** 2, slopes.T @ (p / areas).ravel() / (n + 1) ** 2

    def hessian(x: Vector) -> Callable[[Vector], Vector]:
        p, areas = tilt(x)

        def multiply(v: Vector) -> Vector:
            q = (slopes @ v).reshape(2, -1)
            return slopes.T @ (q / areas - p * (p * q).sum(axis=0) / areas**3).ravel() / (n + 1) ** 2

        return multiply

    solve = factorized(laplacian(n))
    return Model(Functions(n * n, f), hessian=hessian, preconditioner=lambda _: solve)


def torsion(_: Generator) -> Model:
    """Elastic-plastic torsion of a square bar. The stress potential is bounded by the distance to the edge."""
    n, twist = 80, 5.0
    stiffness, load = laplacian(n), twist / (n + 1) ** 2
    along = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) / (n + 1)
    distance = np.minimum.outer(along, along).ravel()

    def f(x: Vector) -> tuple[float, Vector]:
        force = stiffness @ x
        return x @ (force / 2 - load), force - load

    solve = factorized(stiffness)
    g = Separable(lower=-distance, upper=distance)
    return Model(Functions(n * n, f), g, lambda _: stiffness.dot, lambda _: solve)


def deblur(random: Generator) -> Model:
    """Stars and a nebula behind a Gaussian blur, with a small ridge and x >= 0."""
    n, ridge = 64, 1e-5
    blur = linalg.toeplitz(np.exp(-(np.arange(n) ** 2) / 8))
    blur /= blur[n // 2].sum()
    glow = np.exp(-(((np.arange(n) - 40) / 9) ** 2))
    sky = np.outer(glow, glow[::-1]) + 10 * random.exponential(size=(n, n)) * (random.random((n, n)) < 0.02)
    seen = blur @ sky @ blur + 0.01 * random.normal(size=(n, n))

    def f(x: Vector) -> tuple[float, Vector]:
        residual = blur @ x.reshape(n, n) @ blur - seen
        return ((residual**2).sum() + ridge * (x @ x)) / 2, (blur @ residual @ blur).ravel() + ridge * x

    def multiply(v: Vector) -> Vector:
        return (blur @ blur @ v.reshape(n, n) @ blur @ blur).ravel() + ridge * v

    return Model(Functions(n * n, f), Separable(lower=0.0), lambda _: multiply)


def design(random: Generator) -> Model:
    """A D-optimal design for a quadratic response in four factors. f is infinite on much of the simplex's edge."""
    factors = np.column_stack([np.ones(400), random.uniform(-1, 1, (400, 4))])
    first, second = np.triu_indices(5)
    trials = factors[:, first] * factors[:, second]

    def f(x: Vector) -> tuple[float, Vector]:
        try:
            factor = np.linalg.cholesky(trials.T * x @ trials)
        except np.linalg.LinAlgError:
            return np.inf, np.full_like(x, np.nan)
        whitened = linalg.solve_triangular(factor, trials.T, lower=True, check_finite=False)
        return -2 * np.log(factor.diagonal()).sum(), -(whitened**2).sum(axis=0)

    on_simplex = constraint(lambda x: x.min() >= 0 and abs(x.sum() - 1) <= SLACK)
    return Model(Functions(400, f), Coupled.built_in(hybvr.Penalty.simplex(400), on_simplex))


def monotone(random: Generator) -> Model:
    """A rising curve from 60 noisy averages over windows. The prox callback is isotonic regression."""
    places = np.linspace(0, 1, 200)
    windows = np.exp(-np.abs(places - random.random((60, 1))) / 0.03)
    windows /= windows.sum(axis=1, keepdims=True)
    seen = windows @ (expit(30 * (places - 0.3)) + places**4) + 0.02 * random.normal(size=60)

    def f(x: Vector) -> tuple[float, Vector]:
        residual = windows @ x - seen
        return residual @ residual / 2, residual @ windows

    rising = constraint(lambda x: np.all(np.diff(x) >= 0))
    return Model(Functions(200, f), Coupled(rising, lambda _, v: optimize.isotonic_regression(v).x))


# ---- A few large batches ----


def sites(random: Generator) -> Model:
    """A probit regression whose four components are sites of different sizes and populations."""
    size = 150
    truth, units = random.normal(size=size) / np.sqrt(size), np.exp(random.normal(0, 0.7, size))

    def site(count: int) -> Smooth:
        rows = correlated(random, count, size, 0.9) + random.normal(size=size)
        signed = rows * units * np.sign(rows @ truth + random.normal(size=count))[:, None]

        def f(x: Vector) -> tuple[float, Vector]:
            margins = signed @ x
            logs = log_ndtr(margins)
            return -logs.sum(), -np.exp(-(margins**2) / 2 - logs) / np.sqrt(2 * np.pi) @ signed

        return f

    return Model(Functions(size, *map(site, (200, 300, 500, 1000))), Separable(l2=0.1))


# ---- Sparse, local components ----


def inpainting(random: Generator) -> Model:
    """A picture from a tenth of its pixels. A pixel's component holds its datum and two Huber differences."""
    n = 48
    u, w = np.meshgrid(*[np.linspace(-1, 1, n)] * 2)
    picture = (u + (u * u + w * w < 0.4)).ravel() + 0.05 * random.normal(size=n * n)
    known = 3.0 * (random.random(n * n) < 0.1)
    matrix = interleave([sparse.diags_array(known), *grid_slopes(n)])
    targets = np.outer(known * picture, [1, 0, 0])
    return Model(Rows("huber", matrix, targets, 3, thresholds=[np.inf, 0.05, 0.05]))


def ranking(random: Generator) -> Model:
    """Bradley-Terry strengths. Games are mostly between near equals, and some players play far more than others."""
    players, games = 600, 6000
    strengths, activity = np.sort(random.normal(0, 2, players)), random.pareto(1.5, players) + 0.2
    home = random.choice(players, games, p=activity / activity.sum())
    gaps = random.choice([-1, 1], games) * random.geometric(0.1, games).clip(max=players // 2)
    away = np.where((home + gaps >= 0) & (home + gaps < players), home + gaps, home - gaps)
    each = sparse.eye_array(players, format="csr")
    matrix = each[home] - each[away]
    return Model(Rows("logistic", matrix, random.random(games) < expit(matrix @ strengths)), Separable(l2=0.01 / games))


def tracking(random: Generator) -> Model:
    """A robust Kalman smoother of position and velocity. A step's component holds its motion and its measurement."""
    steps = 500
    path = np.cumsum(np.cumsum(0.05 * random.standard_t(3, steps)))
    seen = (
        path - path.mean() + random.normal(size=steps) + 30 * random.normal(size=steps) * (random.random(steps) < 0.1)
    )
    now, after = sparse.eye_array(steps, steps + 1), sparse.eye_array(steps, steps + 1, k=1)
    position, velocity = [[1.0, 0.0]], [[0.0, 1.0]]
    drift = sparse.kron(after - now, position) - sparse.kron(now, velocity)
    matrix = interleave([sparse.kron(now, position), 5 * drift, 20 * sparse.kron(after - now, velocity)])
    f = Rows("huber", matrix, np.outer(seen, [1, 0, 0]), 3, thresholds=[1.5, np.inf, 1.5])
    solve = factorized(sparse.csc_array(matrix.T @ matrix / steps))
    return Model(f, hessian=f.hessian, preconditioner=lambda _: solve)


# ---- Wide, with components of rank one ----


def spectra(random: Generator) -> Model:
    """Logistic regression on 150 smooth spectra of 1,500 channels, with the ridge inside each dense component."""
    rows = 1 + correlated(random, 150, 1500, 0.99)
    labels = random.random(150) < expit(rows[:, 200] - 2 * rows[:, 700] + rows[:, 1100])
    f = Rows("logistic", rows, labels, ridge=1e-3)
    return Model(f, hessian=f.hessian)


def counts(random: Generator) -> Model:
    """Poisson regression with l1, on 5,000 sparse features whose frequencies follow Zipf's law."""
    rows, size, length = 2000, 5000, 20
    frequencies = 1 / np.arange(1, size + 1)
    places = np.repeat(np.arange(rows), length), random.choice(size, rows * length, p=frequencies / frequencies.sum())
    matrix = sparse.csr_array((np.ones(rows * length), places), (rows, size))
    truth = random.normal(0.1, 0.4, size) * (random.random(size) < 0.2)
    return Model(Rows("poisson", matrix, random.poisson(np.exp(matrix @ truth))), Separable(l1=5e-4))


def groups(random: Generator) -> Model:
    """An additive model: a group lasso over five powers of each of 120 variables, with a Huber loss."""
    variables, strength = correlated(random, 250, 120, 0.5) / 2, 0.01
    rows = (np.tanh(variables)[:, :, None] ** np.arange(1, 6)).reshape(250, -1)
    targets = np.sin(3 * variables[:, :4]).sum(axis=1) + variables[:, 9] ** 2 + 0.3 * random.standard_t(2, 250)
    penalty = hybvr.Penalty.group_lasso(np.arange(600) // 5, strength, weights=np.ones(120))
    g = Coupled.built_in(penalty, lambda x: strength * np.linalg.norm(x.reshape(-1, 5), axis=1).sum())
    return Model(Rows("huber", rows, targets, thresholds=1.0), g)


def fused(random: Generator) -> Model:
    """Least squares for a piecewise constant effect along 400 ordered columns, with total variation."""
    rows, strength = correlated(random, 120, 400, 0.8), 0.02
    targets = rows @ np.repeat(random.normal(size=8), 50) + random.normal(size=120)
    g = Coupled.built_in(hybvr.Penalty.total_variation(400, strength), lambda x: strength * np.abs(np.diff(x)).sum())
    return Model(Rows("huber", rows, targets), g)


# ---- Components of higher rank ----


def choice(random: Generator) -> Model:
    """A conditional logit: 800 choices among 12 offers, each with 40 attributes in units that span two decades."""
    offers = correlated(random, 800 * 12, 40, 0.8)
    utilities = (offers @ random.normal(0, 0.4, 40) + random.gumbel(size=800 * 12)).reshape(800, 12)
    chosen = utilities == utilities.max(axis=1, keepdims=True)
    f = Rows("choice", offers * 10 ** random.uniform(-1, 1, 40), chosen, 12)
    return Model(f, hessian=f.hessian)


def ball(random: Generator) -> Model:
    """A softmax over eight classes and 1,600 weights. The data are separable, so the l2 ball's radius binds."""
    count, classes, columns, radius = 300, 8, 200, 20.0
    labels = np.eye(classes)[random.integers(classes, size=count)]
    rows = correlated(random, count, columns, 0.9) + labels @ correlated(random, classes, columns, 0.9) / 4
    f = Rows("choice", sparse.kron(rows, sparse.eye_array(classes)).toarray(), labels, classes)
    inside = constraint(lambda x: np.linalg.norm(x) <= radius * (1 + SLACK))
    return Model(f, Coupled.built_in(hybvr.Penalty.l2_ball(f.dimension, radius), inside))


BUILDERS = (posynomial, surface, torsion, deblur, design, monotone, sites, inpainting, ranking, tracking)
BUILDERS += (spectra, counts, groups, fused, choice, ball)
MODELS: dict[str, Callable[[Generator], Model]] = {build.__name__: build for build in BUILDERS}
