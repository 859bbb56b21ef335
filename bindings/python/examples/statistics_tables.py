"""From a DataFrame to a table of coefficients, for simulated claim counts and survival times."""

import sys

import numpy as np
import pandas as pd

import hybvr

ROWS = 2000
random = np.random.default_rng(0)
X = pd.DataFrame({"age": random.uniform(18, 80, ROWS), "urban": random.random(ROWS) < 0.4})
effects = np.array([-0.02, 0.5])
rates = np.exp(X.to_numpy(float) @ effects)

years = random.uniform(0.5, 3, ROWS)
claims = random.poisson(rates * years)

model = hybvr.GeneralizedLinearRegressor(alpha=0, family="poisson", standard_errors="hessian")
model.fit(X, claims, offset=np.log(years))
print(model.summary())
expected_claims = model.predict(X, offset=np.log(years))
print(f"{expected_claims.sum():.1f} claims expected, {claims.sum()} seen; AIC {model.aic_:.1f}")

lifetimes = random.exponential(1 / rates)
outcomes = pd.DataFrame({"time": np.minimum(lifetimes, years), "event": lifetimes <= years})

cox = hybvr.CoxRegression(alpha=0, ties="efron", standard_errors="hessian").fit(X, outcomes)
print(cox.summary())
survival = cox.predict_survival(X[:3], times=[1, 2])
print(f"concordance {cox.score(X, outcomes):.3f}; three rows' survival at 1 and 2 years:\n{survival.round(3)}")

lasso = hybvr.CoxRegressionCV(l1_ratio=1, standardize=True, rule="one-standard-error").fit(X, outcomes)
print(f"alpha = {lasso.alpha_:.4f} gives the coefficients {lasso.coef_.round(3)}")

if any((abs(fit.coef_ - effects) > 3 * fit.coef_errors_).any() for fit in (model, cox)):
    sys.exit("an estimate is more than three standard errors from the effect that was simulated")
