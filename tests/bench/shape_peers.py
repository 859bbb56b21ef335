"""L-BFGS-B and FISTA on a model. Each runs until P stops falling, and returns the least P after each gradient."""

import contextlib

import numpy as np
from histories import Recorder
from scipy import optimize
from shape_parts import Model, Separable, Vector

BUDGET = 5000
# FISTA tries a step this much longer than its last, and halves it until the quadratic bound holds, up to rounding.
STEP_GROWTH, ROUNDING = 1.1, 1e-15


class FinishedError(Exception):
    pass


def lbfgsb(model: Model, pairs: int) -> list[float]:
    """With an l1 penalty, x is the difference of two non-negative halves."""
    g, size, recorder = model.g, model.f.dimension, Recorder(BUDGET)
    assert isinstance(g, Separable)

    def evaluate(z: Vector) -> tuple[float, Vector]:
        x = z[:size] - z[size:] if g.l1 else z
        value, gradient = model.f.evaluate(x)
        if recorder(value + g.value(x)):
            raise FinishedError
        value, gradient = value + g.l2 / 2 * (x @ x), gradient + g.l2 * x
        return (value + g.l1 * z.sum(), g.l1 + np.append(gradient, -gradient)) if g.l1 else (value, gradient)

    start = np.zeros(2 * size) if g.l1 else model.start()
    bounds = optimize.Bounds(0, np.inf) if g.l1 else optimize.Bounds(g.lower, g.upper)
    options = {"maxcor": pairs, "ftol": 0, "gtol": 0, "maxiter": BUDGET, "maxfun": BUDGET, "maxls": 50}
    with contextlib.suppress(FinishedError):
        optimize.minimize(evaluate, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return recorder.least


def fista(model: Model) -> list[float]:
    """Backtracking is not counted. It restarts when its momentum points uphill or leaves f's domain."""
    recorder = Recorder(BUDGET)
    x = ahead = model.start()
    momentum, step = 1.0, np.nan
    while True:
        value, gradient = model.f.evaluate(ahead)
        if not np.isfinite(value):
            ahead, momentum = x, 1.0
            if recorder(np.inf):
                return recorder.least
            continue
        # The first trial is far too long, so that backtracking finds the scale at no cost.
        step = 1e6 / np.linalg.norm(gradient) if np.isnan(step) else STEP_GROWTH * step
        while True:
            following = model.g.prox(step, ahead - step * gradient)
            move, reached = following - ahead, model.f.evaluate(following)[0]
            if reached <= value + gradient @ move + move @ move / (2 * step) + ROUNDING * abs(value):
                break
            step /= 2
        if recorder(reached + model.g.value(following)) or not move.any():
            return recorder.least
        if move @ (following - x) < 0:
            momentum = 1.0
        momentum, previous = (1 + np.sqrt(1 + 4 * momentum**2)) / 2, momentum
        ahead, x = following + (previous - 1) / momentum * (following - x), following
