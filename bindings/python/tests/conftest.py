import numpy as np
import pytest

import hybvr


class LeastSquares:
    """f_i = (a_i . x - b_i)^2 / 2, in each form of callback."""

    def __init__(self):
        random = np.random.default_rng(0)
        self.a, self.b = random.normal(size=(40, 5)), random.normal(size=40)
        self.solution = np.linalg.lstsq(self.a, self.b)[0]

    def single(self, i, x, out):
        residual = self.a[i] @ x - self.b[i]
        out[:] = residual * self.a[i]
        return residual**2 / 2

    def batch(self, components, x, out):
        residuals = self.a[components] @ x - self.b[components]
        out[:] = residuals[:, None] * self.a[components]
        return residuals**2 / 2

    def sparse(self, i, x, indices, entries):
        indices[:] = range(5)
        return 5, self.single(i, x, entries)

    def problem(self):
        problem = hybvr.Problem(40, 5)
        problem.set_gradient(self.single, gives_value=True)
        return problem

    def linear(self, **keywords):
        return hybvr.Problem.linear(self.a, self.b, "squared", **keywords)


@pytest.fixture
def squares():
    return LeastSquares()
