"""The command's penalties and its choice of a strength.

Most tests use orthonormal columns, for which the solution is the penalty's prox at the least-squares weights.
"""

import json
import math
import statistics
import unittest
from collections.abc import Sequence

from harness import CommandTest
from tables import as_csv, clinic, only

FIT = "fit data --loss squared --tolerance 1e-13"
# Four columns of a Hadamard matrix: each has the mean 0 and the variance 1.
SIGNS = [[(-1) ** (row & column).bit_count() for column in (1, 2, 3, 4)] for row in range(8)]
WEIGHTS = 3, 4, -2, 0.5


def response(row: Sequence[float], weights: Sequence[float] = WEIGHTS) -> float:
    return 10 + sum(a * w for a, w in zip(row, weights, strict=True))


def shrunk(group: Sequence[float], strength: float) -> list[float]:
    factor = max(0, 1 - strength * math.sqrt(len(group)) / math.hypot(*group))
    return [factor * w for w in group]


class Penalties(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("data", as_csv("a,b,c,d,y", ([*row, response(row)] for row in SIGNS)))

    def assert_weights(self, flags: str, wanted: Sequence[float]) -> None:
        self.assert_close(self.report(f"{FIT} {flags}")["weights"], wanted, 1e-5)

    def test_unpenalised_columns(self) -> None:
        self.assert_weights("--l1 1 --l2 1 --unpenalized b,4", [1, 4, -0.5, 0.5])
        self.assert_weights("--l1 1 --unpenalized 2..4", [2, 4, -2, 0.5])
        self.assert_refused(f"{FIT} --l1 1 --unpenalized y", '--unpenalized "y": column "y" is the target')
        self.assert_refused(f"{FIT} --l1 1 --unpenalized 1..4", "covers nothing")

    def test_groups(self) -> None:
        self.assert_weights("--group-lasso 1 --group a,b", [*shrunk([3, 4], 1), -1, 0])
        a, c = shrunk([3, -2], 1)
        self.assert_weights("--group-lasso 1 --group a,c --unpenalized b", [a, 4, c, 0])
        self.assert_weights("--group-lasso 1 --l1 1 --group a,b --unpenalized c", [*shrunk([2, 3], 1), -2, 0])
        self.assert_refused(f"{FIT} --group-lasso 1 --l1 1 --group a,c --unpenalized b", "between two of one group")
        self.assert_refused(f"{FIT} --group-lasso 1 --group a,b --group b,c", '"b" is in two groups')
        self.assert_refused(f"{FIT} --group-lasso 1 --l2 1", "--l2 cannot be combined")
        self.assert_refused(f"{FIT} --group a,b", "--group-lasso", code=2)

    def test_the_levels_of_a_category_enter_together(self) -> None:
        self.write("data", only(clinic(), "drug", "age", "start", "score"))
        path = self.report("path data --loss squared --group-lasso 1 --standardize --count 30 --ratio 0.01")
        self.assertEqual({(w[0] != 0, w[1] != 0) for w in path["weights"]}, {(False, False), (True, True)})
        self.assertEqual((path["l1_per_strength"], path["group_lasso_per_strength"]), (0, 1))

    def test_a_columns_weights_for_several_targets_are_a_group(self) -> None:
        second = 4, 0, 1, -0.5
        self.write("data", as_csv("a,b,c,d,y,z", ([*row, response(row), response(row, second)] for row in SIGNS)))
        pairs = [shrunk(pair, 1) for pair in zip(WEIGHTS, second, strict=True)]
        self.assert_weights("--target y --target z --group-lasso 1", [pair[k] for k in (0, 1) for pair in pairs])

    def test_slope(self) -> None:
        # The sizes stay in their order, so each loses just its own quantile.
        first, second, third = (statistics.NormalDist().inv_cdf(1 - 0.2 * k / 6) for k in (1, 2, 3))
        wanted = [2.75 - second, 3.75 - first, third - 1.75, 0.5]
        self.assert_weights("--slope 1 --slope-fdr 0.2 --l1 0.25 --unpenalized d", wanted)
        self.assert_refused(f"{FIT} --slope 1 --unpenalized b", "consecutive")

    def test_bounds_hold_under_a_group_penalty(self) -> None:
        fit = self.report("fit data --loss squared --group-lasso 1 --group a,b --constraint c>=-0.25 --tolerance 1e-10")
        self.assert_close(fit["weights"], [*shrunk([3, 4], 1), -0.25, 0], 1e-4)
        self.assertAlmostEqual(fit["constraints"][0]["multiplier"], -0.75, delta=1e-3)

    def test_standardising_undoes_units(self) -> None:
        units = 1000, 1, 0.01, 5
        rows = ([*(7 + a * unit for a, unit in zip(row, units, strict=True)), response(row)] for row in SIGNS)
        self.write("data", as_csv("a,b,c,d,y", rows))
        fit = self.report(f"{FIT} --l1 1 --l2 1 --standardize --unpenalized d --constraint a<=0.0005 --constraint d<=0")
        self.assert_close([w * unit for w, unit in zip(fit["weights"], units, strict=True)], [0.5, 1.5, -0.5, 0], 1e-5)
        # In standard units the objective's slopes at those bounds are 0.5 - 3 + 1 + 0.5 and -0.5.
        self.assert_digits([each["multiplier"] for each in fit["constraints"]], [1000, 2.5], 4)
        for subcommand in "path", "cv --folds 2":
            line = f"{subcommand} data --loss squared --count 3"
            self.assertRegex(self.hybvr(line)[1], r'0\.01 for "c", 1e\+03 for "a".*--standardize')
            self.assertNotIn("--standardize", self.hybvr(f"{line} --standardize")[1])
            self.assertNotIn("--standardize", self.hybvr(f"{line} --unpenalized a,c")[1])


class Validation(CommandTest):
    def test_a_column_of_folds(self) -> None:
        # x is constant, so each fold is predicted by the mean of the others.
        self.write("data", "x,part,y\n0,p,1\n0,q,4\n0,p,3\n0,r,8\n")
        cv = self.report("cv data --loss squared --fold-column part --strengths 1 --tolerance 1e-13 --model m")
        self.assertEqual((cv["folds"], cv["features"]), (3, 1))
        self.assert_close(cv["means"], [(25 + 9 + 0 + (8 - 8 / 3) ** 2) / 4], 1e-5)
        self.assertEqual(json.loads(self.read("m"))["format_version"], 1)
        self.assertEqual(self.report("predict m data")["rows"], 4)
        self.assert_refused("cv - --loss squared --fold-column f", "only one value", feed=b"x,f,y\n1,1,1\n2,1,3\n")

    def test_a_fold_may_hold_every_event_or_a_whole_class(self) -> None:
        for loss, targets in ("poisson", (0, 1, 0, 2)), ("softmax", "ababc"):
            self.write("data", as_csv("x,y", enumerate(targets)))
            for seed in range(4):
                cv = self.report(f"cv data --loss {loss} --folds 2 --count 3 --seed {seed}")
                self.assertIn(cv["best_strength"], cv["strengths"])

    def test_saves_the_model_within_one_standard_error(self) -> None:
        self.write("data", only(clinic(), "age", "drug", "score"))
        common = "data --loss squared --standardize --tolerance 1e-13"
        cv = self.report(f"cv {common} --count 20 --ratio 0.01 --one-standard-error --model m")
        self.assertGreater(cv["one_standard_error_strength"], cv["best_strength"])
        model = json.loads(self.read("m"))
        self.assertEqual(model["l1"], cv["one_standard_error_strength"])
        self.assert_close(model["weights"], self.report(f"fit {common} --l1 {model['l1']}")["weights"], 1e-5)

    def test_says_when_the_best_strength_is_the_last(self) -> None:
        self.write("data", only(clinic(), "age", "drug", "score"))
        line = "cv data --loss squared --standardize"
        self.assertIn("try a --ratio below 0.5", self.hybvr(f"{line} --count 3 --ratio 0.5")[1])
        self.write("data", only(clinic(), "family", "start", "died"))
        self.assertEqual(self.hybvr(f"{line} --strengths 1,1e-4")[1], "")


if __name__ == "__main__":
    unittest.main()
