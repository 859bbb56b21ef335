"""A linear model as an estimator, and along a path. Usage: python linear.py LIBSVM_FILE"""

import sys

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.model_selection import GridSearchCV

import hybvr

X, y = load_svmlight_file(sys.argv[1])

search = GridSearchCV(hybvr.LogisticRegression(l1_ratio=1), {"C": [0.1, 1, 10]}).fit(X, y)
print(f"C = {search.best_params_['C']} has accuracy {search.best_score_:.3f}")

lasso = hybvr.Penalty.elastic_net(X.shape[1], l1=1)
problem = hybvr.Problem.linear(X, y, "logistic", intercept=True, penalty=lasso)
solver = hybvr.Solver(tolerance=1e-12)
strengths = solver.path_strengths(problem, count=20)
best = solver.cross_validate(problem, strengths, folds=5).means.argmin()
x = solver.solve_path(problem, strengths).solutions[best]
print(f"l1 = {strengths[best]:.4f} keeps {np.count_nonzero(x[:-1])} of {X.shape[1]} weights")

same = hybvr.LogisticRegression(l1_ratio=1, C=1 / (len(y) * strengths[best])).fit(X, y)
if not np.allclose(x, np.append(same.coef_, same.intercept_), atol=1e-4):
    sys.exit("the path and the estimator disagree")
