"""A growth-optimal portfolio, whose multipliers price its limits. Usage: python portfolio.py [PICTURE]"""

import sys

import numpy as np
from numpy.typing import NDArray

import hybvr

Vector = NDArray[np.float64]
SECTORS = ["software", "health", "energy", "finance", "utilities"]
MONTHS, ASSETS, LIMIT = 2000, 30, 0.3

random = np.random.default_rng(1)
sector_of = np.arange(ASSETS) * len(SECTORS) // ASSETS
members = np.eye(len(SECTORS))[:, sector_of]
shocks = random.normal(size=(MONTHS, len(SECTORS))) @ members + 2 * random.normal(size=(MONTHS, ASSETS))
drifts = np.array([0.012, 0.010, 0.008, 0.007, 0.002]) @ members
returns = np.expm1(drifts + 0.05 * (shocks - shocks.mean(axis=0)))


def lost_growth(margins: Vector, _targets: Vector, values: Vector, slopes: Vector, curvatures: Vector) -> None:
    wealth = np.where(margins > -1, 1 + margins, np.nan)  # NaN makes the solver back off from ruin.
    values[:], slopes[:], curvatures[:] = -np.log(wealth), -1 / wealth, 1 / wealth**2


def invest(limits: Vector) -> hybvr.Result:
    problem = hybvr.Problem.linear(returns, np.zeros(MONTHS), lost_growth, penalty=hybvr.Penalty.nonnegative(ASSETS))
    problem.add_constraints(np.ones((1, ASSETS)), lower=1, upper=1)
    problem.add_constraints(members, upper=limits)
    return hybvr.Solver(tolerance=1e-10).solve(problem)


limits = np.full(len(SECTORS), LIMIT)
best = invest(limits)
budget_price, sector_prices = best.multipliers
print(f"growth {-best.objective:.3%} a month; one more unit of budget is worth {budget_price[0]:.3%}")

# A multiplier is the rate at which the optimum improves as its bound gives way, so solving again must confirm it.
STEP = 0.001
nudges = STEP * np.eye(len(SECTORS))
gains = [(invest(limits - nudge).objective - invest(limits + nudge).objective) / (2 * STEP) for nudge in nudges]
print("sector      weight  multiplier  by solving again")
for name, weight, price, gain in zip(SECTORS, members @ best.x, sector_prices, gains, strict=True):
    print(f"{name:10}  {weight:z6.3f}  {price:z10.4%}  {gain:z16.4%}")
if best.x.min() < 0 or abs(best.x.sum() - 1) > 1e-8 or (members @ best.x).max() > LIMIT + 1e-8:
    sys.exit("the portfolio breaks a constraint")
if not np.allclose(sector_prices, gains, rtol=0, atol=1e-6):
    sys.exit("the multipliers are not the shadow prices")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False})
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    for name, weights in zip(SECTORS, best.x.reshape(len(SECTORS), -1), strict=True):
        left.bar([name] * weights.size, weights, bottom=weights.cumsum() - weights, color="C0", edgecolor="white")
    left.axhline(LIMIT, color="C3", linestyle="--")
    left.set(title="Weights of the assets, and the limit", ylabel="share of the budget")
    tried = np.linspace(0.05, 0.65, 13)
    growths = [-100 * invest(np.append(limit, limits[1:])).objective for limit in tried]
    right.plot(tried, growths, "o", markersize=4, label="solved again")
    right.plot(tried, 100 * (sector_prices[0] * (tried - LIMIT) - best.objective), "C3", label="the multiplier's slope")
    right.set(title="The price of one limit", xlabel=f"limit on {SECTORS[0]}", ylabel="growth, % a month")
    right.legend(frameon=False)
    figure.savefig(sys.argv[1])
