"""Rising quantile curves of data whose spread grows. Usage: python quantile_curves.py [PICTURE]"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.special import ndtri

import hybvr

Vector = NDArray[np.float64]
POINTS, SPLINES, LEVELS = 1000, 10, (0.1, 0.25, 0.5, 0.75, 0.9)


def true_quantile(t: Vector, level: float | Vector) -> Vector:
    return np.asarray(2 * np.tanh(8 * (t - 0.4)) + (0.3 + t) * ndtri(level) + 2 * t)


random = np.random.default_rng(0)
t = random.uniform(size=POINTS)
y = true_quantile(t, random.uniform(size=POINTS))

knots = np.pad(np.linspace(0, 1, SPLINES - 2), 3, mode="edge")
basis = BSpline.design_matrix(t, knots, 3)
steps = np.diff(np.eye(SPLINES), axis=0)


def fit(level: float) -> hybvr.Result:
    problem = hybvr.Problem.linear(basis, y, "quantile")
    problem.set_loss_parameter(level)
    problem.add_constraints(steps, lower=0)  # A spline rises if its coefficients do.
    return hybvr.Solver().solve(problem)


grid, curves = np.linspace(0, 1, 101), {}
print("level  points below  flat steps  error")
for level in LEVELS:
    result = fit(level)
    curves[level] = BSpline(knots, result.x, 3)(grid)
    residuals = y - basis @ result.x
    below, touching = np.mean(residuals < -1e-5), np.mean(np.abs(residuals) <= 1e-5)
    error = np.abs(curves[level] - true_quantile(grid, level)).mean()
    print(f"{level:5}  {below:12.3f}  {np.sum(steps @ result.x < 1e-5):10}  {error:5.3f}")
    # The constraints let a curve move up and down freely, so the best one splits the points exactly at its level.
    if not below <= level <= below + touching:
        sys.exit("the curve does not split the points at its level")
    if np.diff(curves[level]).min() < -1e-6:
        sys.exit("the curve falls")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False})
    figure, panel = plt.subplots(figsize=(7, 4), layout="constrained")
    panel.plot(t, y, ".", color="0.7", markersize=3, markeredgewidth=0, rasterized=True)
    for level, curve in curves.items():
        (fitted,) = panel.plot(grid, curve, "C0")
        (true,) = panel.plot(grid, true_quantile(grid, level), "C3--", linewidth=0.8)
        panel.text(1.01, curve[-1], str(level), color="C0", verticalalignment="center")
    panel.legend([fitted, true], ["fitted quantiles", "true quantiles"], frameon=False)
    panel.set(xlabel="t", ylabel="y", xlim=(0, 1.07))
    figure.savefig(sys.argv[1])
