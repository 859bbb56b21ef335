#!/usr/bin/env python3
"""Usage: command_files.py COMMAND [--write]

Checks that the command opens the models and checkpoints that each release's command wrote, which are kept under
command/. With --write, it stores those of this command, in a new folder that is named after its version.
"""

from __future__ import annotations

import json
import math
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent / "command"

# Each model's data and flags. Stored files belong to these and to the data, so add a line but never change one.
FITS = {
    "logistic": "table.csv --target sold --ignore kind,count,price --l1 0.02 --l2 0.01 --weights weight",
    "softmax": "table.csv --loss softmax --target kind --ignore sold,count,price,weight --l2 0.01",
    "poisson": "table.csv --loss poisson --target count --ignore sold,kind,price --exposure weight",
    "huber": "table.csv --loss huber --huber-threshold 0.25 --target price --ignore sold,kind,count,weight",
    "gamma": "table.csv --loss gamma --target price --ignore sold,count,weight,kind --l2 0.01",
    "tweedie": "table.csv --loss tweedie --tweedie-power 1.25 --target count --ignore sold,kind,price,weight",
    "squared": "rows.svm --loss squared --no-intercept --l1 0.05 --accelerator anderson",
    "squared-hinge": "rows.svm --loss squared-hinge --l2 0.1 --accelerator none",
}
# A fit that is stopped after this many passes has made progress, and has not converged.
PASSES_BEFORE_CHECKPOINT = 3
COUNTERS = ("passes", "accepted", "rejected", "basic_steps")


def run(line: str, *more: str | Path, code: int = 0) -> subprocess.CompletedProcess[str]:
    words = [COMMAND, *line.split(), *more]
    process = subprocess.run(words, cwd=FOLDER, capture_output=True, text=True, check=False, timeout=300)
    if process.returncode != code:
        raise AssertionError(f"{words} exits with {process.returncode} and not {code}: {process.stderr}")
    return process


def report(line: str, *more: str | Path, code: int = 0) -> dict[str, Any]:
    members: dict[str, Any] = json.loads(run(line, *more, "--json", code=code).stdout)
    return members


def predict(model: Path) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "predictions.csv"
        run("predict", model, FITS[model.stem].split()[0], "--output", output)
        return [line.split(",") for line in output.read_text(encoding="utf-8").splitlines()]


def write_files() -> None:
    release = FOLDER / run("--version").stdout.split()[1]
    release.mkdir()
    for name, flags in FITS.items():
        model = release / f"{name}.json"
        finished = report(f"fit {flags} --tolerance 1e-12 --model", model)
        limit = f"--max-passes {PASSES_BEFORE_CHECKPOINT}"
        stopped = report(f"fit {flags} {limit} --checkpoint", model.with_suffix(".checkpoint"), code=3)
        expected = {
            "optimum": finished["objective"],
            "stopped": {counter: stopped[counter] for counter in COUNTERS},
            "predictions": predict(model),
        }
        model.with_suffix(".expected").write_text(json.dumps(expected) + "\n", encoding="utf-8")


def same_cell(found: str, wanted: str) -> bool:
    try:
        return math.isclose(float(found), float(wanted), rel_tol=1e-12, abs_tol=1e-12)
    except ValueError:
        return found == wanted


class StoredFiles(unittest.TestCase):
    def setUp(self) -> None:
        self.models = {
            model: json.loads(model.with_suffix(".expected").read_text(encoding="utf-8"))
            for model in sorted(FOLDER.glob("*/*.json"))
        }
        self.assertGreater(len(self.models), 0)

    def test_models_predict_as_they_did(self) -> None:
        for model, expected in self.models.items():
            with self.subTest(model):
                for found, wanted in zip(predict(model), expected["predictions"], strict=True):
                    cells = zip(found, wanted, strict=True)
                    self.assertTrue(all(same_cell(*pair) for pair in cells), (found, wanted))

    def test_checkpoints_keep_their_counters_and_converge(self) -> None:
        for model, expected in self.models.items():
            with self.subTest(model):
                resume = f"fit {FITS[model.stem]} --resume", model.with_suffix(".checkpoint")
                opened = report(*resume, "--max-passes", "0", code=3)
                self.assertEqual({counter: opened[counter] for counter in COUNTERS}, expected["stopped"])
                self.assertAlmostEqual(report(*resume)["objective"], expected["optimum"], delta=1e-7)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--write"]):
        sys.exit(__doc__)
    COMMAND = Path(sys.argv[1]).resolve()
    if sys.argv[2:]:
        write_files()
    else:
        unittest.main(argv=sys.argv[:1])
