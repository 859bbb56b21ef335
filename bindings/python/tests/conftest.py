import subprocess
import sys
import textwrap

import numpy as np
import pytest

import hybvr


class LeastSquares:
    """f_i = (a_i . x - b_i)^2 / 2, in each form of callback."""

    def __init__(self):
        random = np.random.default_rng(0)
        self.a, self.b = random.normal(size=(40, 5)), random.normal(size=40)
        self.solution = np.linalg.lstsq(self.a, self.b, rcond=None)[0]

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


@pytest.fixture
def run_script():
    """Runs Python code in a process of its own, which must exit cleanly and in silence, and returns its output."""

    def run(code, *arguments):
        command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run
