"""Made-up tables for the tests of statistics. The same text was given to R, whose figures those tests quote."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence


def as_csv(header: str, rows: Iterable[Sequence[object]]) -> str:
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def scatter(row: int, stream: int) -> float:
    """A number in (0, 1) that looks random, from whole numbers alone so that it is the same everywhere."""
    return (pow(row + 2, 2 * stream + 3, 1009) + 0.5) / 1009


def clinic() -> str:
    """60 patients, with a category and an outcome of each kind."""
    rows = []
    for k in range(60):
        age = 30 + int(40 * scatter(k, 1))
        drug = ("new", "none", "old")[k % 3]
        risk = 0.04 * (age - 50) + {"new": -0.5, "none": 0.5, "old": 0}[drug]
        score = round(risk + 2 * scatter(k, 2), 2)
        visits = int(4 * math.exp(risk) * scatter(k, 3))
        start = int(4 * scatter(k, 4))
        days = start + 1 + int(-8 * math.log(scatter(k, 5)) / math.exp(risk))
        died = int(scatter(k, 6) < 0.7)
        rows.append((age, drug, ("east", "west")[k // 30], k // 5, score, visits, start, days, died))
    return as_csv("age,drug,ward,family,score,visits,start,days,died", rows)


def only(table: str, *names: str) -> str:
    """The table with just these columns, in this order."""
    header, *rows = (line.split(",") for line in table.splitlines())
    return as_csv(",".join(names), ([row[header.index(name)] for name in names] for row in rows))
