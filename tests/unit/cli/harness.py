"""Runs the built command in a scratch folder, and checks its answers with plain arithmetic."""

from __future__ import annotations

import json
import math
import os
import random
import subprocess
import tempfile
import unittest
from collections.abc import Sequence
from pathlib import Path
from typing import Any

COMMAND = os.environ["HYBVR_COMMAND"]
ROOT = Path(__file__).resolve().parents[3]

Row = dict[int, float]  # by column, from 0
Report = dict[str, Any]


def margins(rows: Sequence[Row], weights: Sequence[float], bias: float) -> list[float]:
    return [bias + sum(weights[j] * value for j, value in row.items()) for row in rows]


def sigmoid(margin: float) -> float:
    return 0.5 + 0.5 * math.tanh(margin / 2)


def softplus(margin: float) -> float:
    return max(margin, 0) + math.log1p(math.exp(-abs(margin)))


def logistic_objective(rows: Sequence[Row], positive: Sequence[bool], fit: Report, l1: float, l2: float) -> float:
    scores = margins(rows, fit["weights"], fit["intercepts"][0])
    loss = math.fsum(softplus(-m if y else m) for m, y in zip(scores, positive, strict=True))
    return loss / len(rows) + sum(l1 * abs(w) + l2 / 2 * w * w for w in fit["weights"])


def noisy_classes(count: int, columns: int) -> tuple[list[Row], list[bool]]:
    """Rows whose class depends on the first two columns."""
    draw = random.Random(1)
    rows = [{j: round(draw.gauss(0, 1), 4) for j in range(columns)} for _ in range(count)]
    return rows, [draw.random() < sigmoid(2 * row[0] - row[1] + 0.5) for row in rows]


def as_libsvm(rows: Sequence[Row], labels: Sequence[object]) -> str:
    return "".join(
        f"{label} " + " ".join(f"{j + 1}:{value}" for j, value in row.items()) + "\n"
        for row, label in zip(rows, labels, strict=True)
    )


class CommandTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def write(self, name: str, contents: str | bytes) -> None:
        data = contents.encode() if isinstance(contents, str) else contents
        (self.folder / name).write_bytes(data)

    def read(self, name: str) -> str:
        return (self.folder / name).read_text(encoding="utf-8")

    def start(self, line: str, *more: str, **options: Any) -> subprocess.Popen[bytes]:
        """Starts the command with the words of `line`, then `more` as they are."""
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen([COMMAND, *line.split(), *more], cwd=self.folder, **(pipes | options))
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def hybvr(self, line: str, *more: str, code: int = 0, feed: bytes = b"", **options: Any) -> tuple[str, str]:
        """Returns standard output and standard error, once the exit code is right."""
        process = self.start(line, *more, stdin=subprocess.PIPE, **options)
        output, errors = process.communicate(feed, timeout=300)
        self.assertEqual(process.returncode, code, (line, errors, (output or b"")[:400]))
        return (output or b"").decode(), (errors or b"").decode()

    def report(self, line: str, *more: str, **options: Any) -> Report:
        result: Report = json.loads(self.hybvr(line, *more, "--json", **options)[0])
        return result

    def assert_refused(self, line: str, cause: str, code: int = 1, **options: Any) -> None:
        self.assertIn(cause, self.hybvr(line, code=code, **options)[1])

    def assert_close(self, found: Sequence[float], wanted: Sequence[float], delta: float) -> None:
        self.assertEqual(len(found), len(wanted))
        for a, b in zip(found, wanted, strict=True):
            self.assertAlmostEqual(a, b, delta=delta)

    def assert_digits(self, found: Sequence[float], wanted: Sequence[float], digits: int = 7) -> None:
        self.assertEqual(len(found), len(wanted))
        for a, b in zip(found, wanted, strict=True):
            self.assertAlmostEqual(a, b, delta=abs(b) * 10**-digits)
