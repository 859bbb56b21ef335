"""Runs an R script on arrays. in_r.R is the other end."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def run(script: str, arrays: dict[str, np.ndarray | None], *arguments: object) -> tuple[list[float], np.ndarray]:
    """The numbers that the script prints, and those that it hands back."""
    with tempfile.TemporaryDirectory() as directory:
        for name, values in arrays.items():
            if values is not None:
                values.astype(float).ravel("F").tofile(Path(directory, name))
        command = ["Rscript", script, directory, *map(str, arguments)]
        finished = subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE, text=True)
        return [float(word) for word in finished.stdout.split()], np.fromfile(Path(directory, "answer"))


def digits(ours: np.ndarray | float, theirs: np.ndarray | float) -> float:
    """The digits in which the worst entry agrees."""
    return float(-np.log10(max(np.max(np.abs(np.divide(ours, theirs) - 1)), 1e-16)))
