"""The peers that run in processes of their own: glmnet in R, and adelie on NumPy 1."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cases import WORK, Case
from norms import L1, Groups
from scipy import sparse

HERE = Path(__file__).parent


@cache
def start(*command: str | Path) -> subprocess.Popen[str]:
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    if server.stdout.readline() != "ready\n":
        raise RuntimeError(f"{command[-1]} could not load its solver")
    return server


class Served:
    """A case's data, handed to a server. Its threshold is on squared changes, and 1e-7 by default."""

    name: str
    command: tuple[str | Path, ...]

    def __init__(self, case: Case, data: Any, targets: np.ndarray) -> None:
        self.case, self.directory = case, tempfile.TemporaryDirectory(dir=WORK)
        self.family = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}.get(
            case.loss, case.loss
        )
        self.dimension = case.outputs * (data.shape[1] + 1)
        arrays = {"shape": data.shape, "targets": targets}
        if sparse.issparse(data):
            arrays |= {"data": data.data, "indices": data.indices, "indptr": data.indptr}
        else:
            arrays["data"] = data.ravel("F")
        for name, values in arrays.items():
            np.asarray(values, float).tofile(Path(self.directory.name, name))

    def ask(self, *request: object) -> float:
        server = start(*self.command)
        print(self.directory.name, *request, sep="\t", file=server.stdin, flush=True)
        return float(server.stdout.readline())

    def path(self, strengths: np.ndarray, threshold: float, cap: float) -> tuple[float, np.ndarray]:
        """The seconds, and a solution for each factor on the case's penalty that the peer got to."""
        raise NotImplementedError


class Glmnet(Served):
    name = "glmnet"
    command = "Rscript", HERE / "glmnet.R"

    @staticmethod
    def takes(case: Case) -> bool:
        return case.norm == L1()

    def __init__(self, case: Case, data: Any) -> None:
        # glmnet divides a Gaussian target by its spread, which changes a ridge unless that spread is 1.
        self.unit = float(case.targets.std()) if case.loss == "squared" else 1.0
        super().__init__(case, data, case.targets / self.unit)

    def path(self, strengths: np.ndarray, threshold: float, cap: float) -> tuple[float, np.ndarray]:
        l1, l2 = self.case.l1 / self.unit, self.case.l2
        seconds = self.ask(self.family, l1 / (l1 + l2), threshold, cap, *(strengths * (l1 + l2)))
        return seconds, self.unit * np.fromfile(Path(self.directory.name, "solutions")).reshape(-1, self.dimension)


class Adelie(Served):
    name = "adelie"
    command = WORK / "venv-numpy1/bin/python", HERE / "adelie_server.py"

    @staticmethod
    def takes(case: Case) -> bool:
        return isinstance(case.norm, Groups) and not case.l2

    def __init__(self, case: Case, data: Any) -> None:
        super().__init__(case, data, case.targets > 0 if case.loss == "logistic" else case.targets)

    def path(self, strengths: np.ndarray, threshold: float, cap: float) -> tuple[float, np.ndarray]:
        case = self.case
        family = "multigaussian" if case.outputs > 1 else self.family
        # Its loss is a mean over the outputs, where ours is a sum.
        seconds = self.ask(family, case.norm.width, threshold, cap, *(strengths * case.l1 / case.outputs))
        if seconds == np.inf:
            return seconds, np.empty((0, self.dimension))
        return seconds, sparse.load_npz(Path(self.directory.name, "solutions.npz")).toarray()
