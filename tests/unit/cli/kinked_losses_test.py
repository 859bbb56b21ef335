"""The hinge and quantile losses, from fit to predict, on data whose solutions are known."""

import json
import unittest

from harness import CommandTest


class KinkedLosses(CommandTest):
    def test_hinge_finds_the_widest_margin(self) -> None:
        # The nearest points of the two classes are at 1 and 3, so the margin is x - 2.
        self.write("data", "x,class\n-1,no\n0,no\n1,no\n3,yes\n4,yes\n7,yes\n")
        fit = self.report("fit data --loss hinge --l2 0.01 --tolerance 1e-10 --model m")
        self.assert_close(fit["weights"] + fit["intercepts"], [1, -2], 1e-5)
        self.assertAlmostEqual(fit["objective"], 0.005, delta=1e-8)
        self.assertEqual(json.loads(self.read("m"))["format_version"], 1)
        predicted = self.report("predict m data")
        self.assertEqual((predicted["predictions"], predicted["accuracy"]), (3 * ["no"] + 3 * ["yes"], 1))
        self.assert_close(predicted["margins"], [-3, -2, -1, 1, 2, 5], 1e-4)
        self.assertTrue(self.hybvr("predict m data")[0].startswith("prediction,margin\nno,"))

        # With w <= 1/2 the two nearest points lose 1 between them.
        bounded = self.report("fit data --loss hinge --l2 0.01 --constraint x<=0.5")
        self.assertAlmostEqual(bounded["objective"], 1 / 6 + 0.01 / 8, delta=1e-6)
        self.assertEqual(
            bounded["constraints"], [{"constraint": "x<=0.5", "active": True, "multiplier": None, "slack": 0}]
        )

        path = self.report("path data --loss hinge --count 5 --ratio 0.01")
        self.assert_close([path["weights"][0][0], path["weights"][-1][0]], [0, 1], 1e-4)
        self.assertEqual(self.report("cv data --loss hinge --count 5 --folds 3 --metric accuracy")["accuracy"], 1)

    def test_quantile_finds_each_groups_quantile(self) -> None:
        # Each group has eleven values, so these levels fall on the sixth and the ninth.
        self.write("data", "group,y\n" + "".join(f"0,{k}\n1,{100 + k * k}\n" for k in range(11)))
        for flag, level, low, high in (("", 0.5, 5, 125), ("--quantile-level 0.8", 0.8, 8, 164)):
            fit = self.report(f"fit data --loss quantile {flag} --tolerance 1e-10 --model m")
            self.assert_close(fit["weights"] + fit["intercepts"], [high - low, low], 1e-4)
            predicted = self.report("predict m data")
            self.assertEqual(predicted["loss_parameter"], level)
            self.assert_close(predicted["predictions"], 11 * [low, high], 1e-4)
            self.assertAlmostEqual(predicted["deviance"], fit["deviance"])

        path = self.report("path data --loss quantile --quantile-level 0.8 --count 5")
        self.assert_close([path["weights"][0][0], path["weights"][-1][0]], [0, 156], 1e-3)
        self.assertGreater(self.report("cv data --loss quantile --count 5 --folds 3")["weights"][0], 90)

        self.assert_refused("fit data --loss quantile --quantile-level 1", "strictly between 0 and 1")
        self.assert_refused("fit data --loss squared --quantile-level 0.5", "--quantile-level needs --loss quantile")


if __name__ == "__main__":
    unittest.main()
