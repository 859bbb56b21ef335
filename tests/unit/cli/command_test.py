"""The subcommands, from the command line to the files that they write."""

from __future__ import annotations

import bz2
import csv
import gzip
import io
import json
import lzma
import math
import os
import pty
import tarfile
import unittest
import zipfile
from xml.etree import ElementTree

from harness import (
    ROOT,
    CommandTest,
    as_libsvm,
    logistic_objective,
    margins,
    noisy_classes,
    sigmoid,
)

ROWS, POSITIVE = noisy_classes(120, 4)
LIBSVM = as_libsvm(ROWS, [4 if y else 2 for y in POSITIVE])
TIGHT = "--tolerance 1e-13"


def zipped(*names: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, LIBSVM)
    return packed.getvalue()


def tarred(data: bytes) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("data")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


class WithData(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("data", LIBSVM)

    def curves_in(self, name: str) -> dict[str, int]:
        """The number of points in each curve of a chart."""
        svg = ElementTree.fromstring(self.read(name))
        self.assertNotRegex(self.read(name), r"\b(nan|inf)\b")
        return {
            "".join(curve.itertext()): len(set(curve.attrib["points"].split())) for curve in svg.iterfind("{*}polyline")
        }


class Fit(WithData):
    def test_reaches_a_stationary_point(self) -> None:
        fit = self.report(f"fit data --l2 0.01 {TIGHT} --plot chart.svg")
        self.assertEqual((fit["status"], fit["classes"]), ("converged", [2, 4]))
        objective = logistic_objective(ROWS, POSITIVE, fit, 0, 0.01)
        self.assertAlmostEqual(fit["objective"], objective, delta=1e-13)
        scores = margins(ROWS, fit["weights"], fit["intercepts"][0])
        slopes = [(sigmoid(m) - y) / len(ROWS) for m, y in zip(scores, POSITIVE, strict=True)]
        gradient = [
            0.01 * weight + sum(s * row[j] for s, row in zip(slopes, ROWS, strict=True))
            for j, weight in enumerate(fit["weights"])
        ]
        self.assert_close([*gradient, sum(slopes)], [0] * 5, 1e-6)
        right = sum((m > 0) == y for m, y in zip(scores, POSITIVE, strict=True))
        self.assertAlmostEqual(fit["accuracy"], right / len(ROWS))
        curves = self.curves_in("chart.svg")
        self.assertGreater(curves["objective, less the final one"], 2)
        self.assertIn("duality gap", curves)

    def test_reads_packed_files_and_standard_input(self) -> None:
        wanted = self.report("fit data")["weights"]
        text = LIBSVM.encode()
        halves = gzip.compress(text[:999]) + gzip.compress(text[999:])
        utf16 = gzip.compress(LIBSVM.encode("utf-16"))
        archives = zipped("data", "__MACOSX/._data"), tarred(text)
        for packed in text, halves, utf16, bz2.compress(text), lzma.compress(text), *archives:
            self.assertEqual(self.report("fit -", feed=packed)["weights"], wanted)

    def test_refuses_damaged_and_unclear_archives(self) -> None:
        text = LIBSVM.encode()
        for packed in gzip.compress(text), bz2.compress(text), lzma.compress(text):
            self.assert_refused("fit -", "damaged or cut short", feed=packed[:-9])
        altered = gzip.compress(text, compresslevel=0).replace(b":0.5", b":0.6", 1)
        self.assert_refused("fit -", "damaged", feed=altered)
        self.assert_refused("fit -", "several files", feed=zipped("a", "b"))
        self.assert_refused("fit -", "as CSV", feed=zipped("[Content_Types].xml"))

    def test_weights_offsets_and_exposure_match_closed_forms(self) -> None:
        self.write("counts", "x,years,w,y\n0,0.5,1,1\n0,2,3,2\n1,1,2,4\n1,4,1,3\n")
        self.write("years.xz", lzma.compress(b"0.5\n2\n1\n4\n"))
        self.write("logs", "".join(f"{math.log(t)}\n" for t in (0.5, 2, 1, 4)))
        # Each group's rate is its weighted count over its weighted exposure.
        rates = 7 / 6.5, 11 / 6
        wanted = [math.log(rates[1] / rates[0]), math.log(rates[0])]
        for source in (
            "--exposure years.xz --ignore years",
            "--offsets logs --ignore years",
            "--exposure years",
        ):
            fit = self.report(f"fit counts --loss poisson --weights w {source} {TIGHT} --model m")
            self.assert_close(fit["weights"] + fit["intercepts"], wanted, 1e-6)
        means = [0.5 * rates[0], 2 * rates[0], rates[1], 4 * rates[1]]
        self.assert_close(self.report("predict m counts")["predictions"], means, 1e-5)
        self.assertIn("exposure of 1", self.hybvr("predict m -", feed=b"x\n1\n")[1])

    def test_notes_name_what_each_file_loses(self) -> None:
        self.write("table", "id,x,y\na,1,1\n# 2,2,5\nc,3,2\nd,4,4\ne,6,4\n")
        self.write("w", ",w\n0,1\n# 1,2\n0,1\n0,2\n0,1\n")
        for subcommand in "fit", "path --count 2", "cv --count 2 --folds 2":
            line = f"{subcommand} table --loss squared --ignore id --weights ./w"
            errors = self.hybvr(line)[1]
            for note in "note: skipped 1 comment: line 3", "w: skipped 1 comment: line 3", "w: left out column 1":
                self.assertIn(note, errors)
            self.assertEqual(self.report(line, "--no-comments")["rows"], 5)

    def test_loss_flags_reach_the_loss(self) -> None:
        self.write("line", "1,0\n1,0\n1,100\n")
        common = f"fit line --no-intercept {TIGHT} --loss"
        squared = self.report(f"{common} squared")
        self.assert_close(squared["weights"] + squared["intercepts"], [100 / 3], 1e-4)
        huber = self.report(f"{common} huber --huber-threshold 3")
        self.assert_close(huber["weights"], [1.5], 1e-4)
        tweedie = self.report(f"{common} tweedie --tweedie-power 1.2")
        self.assert_close(tweedie["weights"], [math.log(100 / 3)], 1e-4)

    def test_negative_binomial_matches_a_closed_form(self) -> None:
        # The counts 0 and 6 have the exposures 1 and 3. Their common rate r solves the score equation
        # sum (y - mean) / (theta + mean) = 0, which is 6 r^2 + (4 theta - 6) r - 6 theta = 0.
        self.write("counts", "x,years,y\n1,1,0\n1,3,6\n")
        common = f"fit counts --loss negative-binomial --exposure years --no-intercept {TIGHT} --model m"
        for theta, flag in (1, ""), (0.25, "--theta 0.25"), (20, "--theta 20"):
            linear = 4 * theta - 6
            rate = (math.sqrt(linear**2 + 144 * theta) - linear) / 12
            self.assert_close(self.report(f"{common} {flag}")["weights"], [math.log(rate)], 1e-6)
            predicted = self.report("predict m counts --exposure years")
            self.assertEqual(predicted["loss_parameter"], theta)
            self.assert_close(predicted["predictions"], [rate, 3 * rate], 1e-5)

    def test_a_loss_refuses_what_it_cannot_use(self) -> None:
        counts = "fit - --loss negative-binomial"
        self.assert_refused(counts, "must not be negative", feed=b"1,2\n2,-1\n")
        self.assert_refused(f"{counts} --theta 0", "--theta", code=2)
        self.assert_refused(f"{counts} --theta 2 --tweedie-power 1.2", "--tweedie-power needs --loss tweedie")
        self.assert_refused("fit data --loss huber --theta 2", "--theta needs --loss negative-binomial")
        self.assert_refused("fit data --exposure data", "gamma, tweedie and negative-binomial losses, not logistic")

    def test_exit_codes_and_messages(self) -> None:
        self.assertRegex(self.hybvr("--version")[0], r"^hybvr \d+\.\d+\.\d+\n$")
        self.assertIn("--safeguard-delta", self.hybvr("fit --help")[0])
        self.assertRegex(self.hybvr("fit data")[0], r"status +converged(.|\n)*accuracy")
        stopped = self.report("fit data --max-passes 2 --model m", code=3)
        self.assertEqual(stopped["status"], "pass-limit")
        self.assertIn("did not converge", self.hybvr("predict m data")[1])
        self.assertIn("absent", self.report("fit absent", code=1)["message"])
        self.assert_refused("fit", "FILE is required", code=2)
        self.assert_refused("fit data --tolerence 1", "--tolerence", code=2)
        self.assert_refused("fit data --l2 -1", "must not be negative", code=2)
        self.assert_refused("fit data --l2 0,5", "decimal point", code=2)
        self.assert_refused("fit data --basic sagga", "lsvrg")
        self.assert_refused("fit data --history 2.5", "whole number")
        self.assert_refused("fit data --loss hinged", "squared-hinge")
        self.assert_refused("fit data --huber-threshold 2", "--loss huber")
        self.assert_refused("fit data --exposure data", "poisson")
        self.assert_refused("fit data --model data", "named twice")
        self.assert_refused("fit data --model absent/m", "cannot write absent/m")
        classes = "".join(f"{k} 1999999999:1\n" for k in range(5000)).encode()
        self.assert_refused("fit - --loss softmax", "would need about", feed=classes)

    def test_progress_appears_only_on_a_terminal(self) -> None:
        self.assertEqual(self.hybvr("fit data")[1], "")
        screen, terminal = pty.openpty()
        self.hybvr("fit data", stderr=terminal)
        os.close(terminal)
        self.assertIn(b"objective", os.read(screen, 4096))
        os.close(screen)


class Predict(WithData):
    def test_gives_labels_and_probabilities(self) -> None:
        fit = self.report("fit data --l1 0.01 --model m")
        scores = margins(ROWS, fit["weights"], fit["intercepts"][0])
        header, *rows = csv.reader(io.StringIO(self.hybvr("predict m data")[0]))
        self.assertEqual(header, ["prediction", "probability of 4"])
        self.assertEqual([row[0] for row in rows], ["4" if m > 0 else "2" for m in scores])
        self.assert_close([float(row[1]) for row in rows], list(map(sigmoid, scores)), 1e-12)
        self.assertEqual(self.report("predict m data")["deviance"], fit["deviance"])

    def test_opens_the_stored_model_of_version_1(self) -> None:
        model = str(ROOT / "tests/abi/formats/model-v1.json")
        result = self.report("predict", model, "-", feed=b"width,length\n2,1\n0,4\n")
        self.assertEqual(result["predictions"], ["birch", "alder"])
        wanted = []
        for scores in (-1.25, 1.5, -0.25), (2.25, -1.0, -1.25):
            total = sum(map(math.exp, scores))
            wanted += [math.exp(score) / total for score in scores]
        self.assert_close(result["probabilities"], wanted, 1e-14)

    def test_long_labels_keep_every_digit(self) -> None:
        labels = [-(2**53) - 1, 5, 2**53, 2**53 + 1, 10**30, 10**30 + 1]
        self.write("ids", as_libsvm([{k: 1} for k in range(len(labels))], labels))
        self.hybvr("fit ids --loss softmax --l2 0.01 --model m")
        result = self.report("predict m ids")
        self.assertEqual(result["predictions"], [*labels[:4], 1e30, labels[5]])
        self.assertEqual(result["accuracy"], 1)

    def test_names_stay_text(self) -> None:
        names = ["=1+1", '<b a="1">&', "tab\there\x01", "größe"]
        labels = "@A1", 'a,"b"', "</svg>"
        table = io.StringIO()
        csv.writer(table).writerows([[*names, "y"], *([*row.values(), labels[k % 3]] for k, row in enumerate(ROWS))])
        self.write("table", table.getvalue().encode("cp1252"))
        fit = self.report("fit table --loss softmax --l2 0.1 --model m")
        self.assertEqual((fit["feature_names"], fit["classes"]), (names, sorted(labels)))
        predicted = list(csv.reader(io.StringIO(self.hybvr("predict m table")[0])))
        self.assertEqual({row[0] for row in predicted[1:]}, {"'@A1", *labels[1:]})
        self.hybvr("path table --loss softmax --l2 1 --count 3 --plot p.svg --output p.csv")
        self.assertIn('</svg>: <b a="1">&', self.curves_in("p.svg"))
        self.assertIn("'@A1: =1+1", next(csv.reader(io.StringIO(self.read("p.csv")))))


class Strengths(WithData):
    def test_path_starts_at_zero_and_agrees_with_fit(self) -> None:
        path = self.report(f"path data --count 8 --ratio 0.01 {TIGHT} --plot p.svg")
        self.assertEqual((path["nonzeros"][0], path["nonzeros"][-1]), (0, 4))
        self.assertAlmostEqual(path["strengths"][-1] / path["strengths"][0], 0.01)
        fit = self.report(f"fit data --l1 {path['strengths'][4]} {TIGHT}")
        self.assert_close(path["weights"][4], fit["weights"], 1e-5)
        self.assertEqual(self.curves_in("p.svg")["index 1"], 8)

    def test_cv_counts_each_fold_by_its_weight(self) -> None:
        self.write("weighted", "x,w,y\n0,1,0\n0,9,3\n0,1,1\n")
        cv = self.report("cv weighted --loss squared --weights w --folds 3 --strengths 1")
        self.assert_close(cv["means"] + cv["standard_errors"], [6.0890909, 0.7843031], 1e-6)

    def test_cv_fits_at_the_best_strength(self) -> None:
        common = f"cv data --l2 2 --strengths 100,0.005,1 --folds 3 {TIGHT}"
        cv = self.report(f"{common} --model m --plot cv.svg")
        self.assertEqual((cv["best_strength"], cv["l2"]), (0.005, 0.01))
        self.assertEqual(min(cv["means"]), cv["means"][1])
        fit = self.report(f"fit data --l2 0.01 {TIGHT}")
        self.assert_close(json.loads(self.read("m"))["weights"], fit["weights"], 1e-5)
        self.assertEqual(list(self.curves_in("cv.svg").values()), [3])
        self.assertEqual(self.report(f"{common} --metric accuracy")["best_strength"], 0.005)
        self.assertNotIn("best_strength", self.report(f"{common} --max-passes 1", code=3))


if __name__ == "__main__":
    unittest.main()
