"""Public data sets, which are not part of the repository, reach their known optima."""

from __future__ import annotations

import csv
import lzma
import sys
import unittest

from harness import ROOT, CommandTest, Report, Row, logistic_objective

SHARED = ROOT.parent / "shared"


def find_case(name: str) -> dict[str, str]:
    with open(SHARED / "cases.tsv", encoding="utf-8") as table:
        return next(c for c in csv.DictReader(table, delimiter="\t") if c["case"] == name)


class RealData(CommandTest):
    def assert_optimal(self, fit: Report, case: dict[str, str]) -> None:
        rows: list[Row] = []
        positive = []
        with lzma.open(SHARED / f"data/{case['data']}.svm.xz", "rt") as lines:
            for label, *entries in map(str.split, lines):
                pairs = (entry.split(":") for entry in entries)
                rows.append({int(index) - 1: float(value) for index, value in pairs})
                positive.append(float(label) > 0)
        l1, l2, best, at_zero = (float(case[k]) for k in ("l1", "l2", "optimum", "at_zero"))
        objective = logistic_objective(rows, positive, fit, l1, l2)
        self.assertLessEqual(abs(objective - best) / (at_zero - best), 1e-8)

    def test_default_options(self) -> None:
        for case in map(find_case, ("sonar", "sonar-l1", "a9a", "w8a", "ijcnn1")):
            with self.subTest(case["case"]):
                path = str(SHARED / f"data/{case['data']}.svm.xz")
                self.assert_optimal(self.report(f"fit --l1 {case['l1']} --l2 {case['l2']}", path), case)

    def test_sonar_as_spreadsheets_save_it(self) -> None:
        case = find_case("sonar")
        text = (SHARED / "data/sonar.all-data.csv").read_text(encoding="utf-8")
        names = ";".join(f"bände {k}" for k in range(60)) + ";class\n"
        german = "Sonar\n\n" + names + text.replace(",", ";").replace(".", ",")
        for saved in (
            text.encode(),
            text.replace("\n", "\r\n").encode("utf-8-sig"),
            text.replace(",", "\t").encode("utf-16"),
            german.encode("cp1252"),
        ):
            self.assert_optimal(self.report(f"fit - --l2 {case['l2']}", feed=saved), case)


if __name__ == "__main__":
    if not (SHARED / "cases.tsv").exists():
        print(f"skipped: there is no data in {SHARED}")
        sys.exit(77)
    unittest.main()
