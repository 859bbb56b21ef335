"""Constraints on data whose mean loss is |x - CENTRE|^2 / 2, so that a constrained fit is a projection."""

import gzip
import re
import unittest

from harness import CommandTest, Report, as_libsvm

CENTRE = (3, 1, -2, 0.5)  # the weights of a, b and "net pay", and the intercept
SIGNS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
TARGETS = [CENTRE[3] + sum(s * c for s, c in zip(row, CENTRE, strict=False)) for row in SIGNS]
ROWS = "".join(f"{a},{b},{c},{y}\n" for (a, b, c), y in zip(SIGNS, TARGETS, strict=True))
FIT = "fit data --loss squared --tolerance 1e-12"


def flags(*constraints: str) -> list[str]:
    return [word for constraint in constraints for word in ("--constraint", constraint)]


class Constraints(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("data", "a,b,net pay,y\n" + ROWS)

    def check(self, fit: Report, x: list[float], multipliers: list[float]) -> None:
        self.assert_close(fit["weights"] + fit["intercepts"], x, 1e-5)
        self.assert_close([each["multiplier"] for each in fit["constraints"]], multipliers, 1e-5)

    def test_projections_and_their_multipliers(self) -> None:
        cases: list[tuple[list[str], list[float], list[float]]] = [
            (["0 <= a <= 1"], [1, 1, -2, 0.5], [0, 2]),
            (["-2*a >= -2"], [1, 1, -2, 0.5], [-1]),
            (["w[*] >= 0"], [3, 1, 0, 0.5], [0, 0, -2]),
            (["b = 2", "a <= 2", "a <= 1"], [1, 2, -2, 0.5], [-1, 0, 2]),
            (['a + b + "net pay" = 5'], [4, 2, -1, 0.5], [-1]),
            (["2*a - b <= 0", "a + b <= 10"], [1, 2, -2, 0.5], [1, 0]),
            (["a <= b <= Net_Pay"], [2 / 3, 2 / 3, 2 / 3, 0.5], [7 / 3, 8 / 3]),
            (["w[1..2] <= w[2..3]"], [2 / 3, 2 / 3, 2 / 3, 0.5], [7 / 3, 8 / 3]),
            (["W[*] >= 0", "SUM(w[*]) = 3"], [2.5, 0.5, 0, 0.5], [0, 0, -2.5, 0.5]),
            (["w[*] <= b"], [2, 2, -2, 0.5], [1, 0]),
            (["intercept >= 2"], [3, 1, -2, 2], [-1.5]),
            (["-(a - intercept)/2 == 0"], [1.75, 1, -2, 1.75], [-2.5]),
        ]
        for constraints, x, multipliers in cases:
            with self.subTest(constraints):
                fit = self.report(FIT, *flags(*constraints))
                self.check(fit, x, multipliers)
                self.assertEqual([each["active"] for each in fit["constraints"]], [y != 0 for y in multipliers])
                self.assertGreaterEqual(min(each["slack"] for each in fit["constraints"]), -1e-10)

    def test_bounds_hold_exactly_and_their_multipliers_allow_for_the_penalty(self) -> None:
        fit = self.report(f"{FIT} --l1 0.5 --l2 1", *flags("0 <= w[*] <= 0.7"))
        self.check(fit, [0.7, 0.25, 0, 0.5], [0, 0, 1.5, 1.1, 0, 0])
        self.assertEqual((fit["weights"][0], fit["weights"][2]), (0.7, 0))
        self.assertEqual([each["weight"] for each in fit["constraints"]], 2 * ["a", "b", "net pay"])

    def test_a_multiplier_is_the_slope_of_the_minimum(self) -> None:
        self.write("counts", "a,b,w,y\n1,20,1,3\n2,10,3,9\n0,30,2,1\n3,0,1,12\n1,50,2,0\n")
        line = "fit counts --loss poisson --weights w --l2 0.1 --tolerance 1e-13"
        for side in ("3*b >=", "a + 5*b >="):
            low, at, high = (self.report(line, *flags(f"{side} {limit}")) for limit in (0.099, 0.1, 0.101))
            slope = (low["objective"] - high["objective"]) / 0.002
            self.assertLess(slope, -0.05)
            self.assertAlmostEqual(at["constraints"][0]["multiplier"], slope, delta=1e-4)

    def test_numbers_are_those_of_the_file(self) -> None:
        rows = [dict(enumerate(map(float, row))) for row in SIGNS]
        from_one = as_libsvm(rows, TARGETS)
        from_zero = from_one.replace(" 1:", " 0:").replace(" 2:", " 1:").replace(" 3:", " 2:")
        target_first = "".join(f"{y},{a},{b},{c}\n" for (a, b, c), y in zip(SIGNS, TARGETS, strict=True))
        row_names = ",a,b,c,y\n" + "".join(f"r{k},{row}\n" for k, row in enumerate(ROWS.split()))
        for text, more, b in (
            (from_one, "", 2),
            (from_zero, "", 1),
            (target_first, "--target 1", 3),
            (row_names, "", 3),
        ):
            self.write("data", text)
            self.check(self.report(f"{FIT} {more}", *flags(f"w[{b}] <= 0")), [3, 0, -2, 0.5], [1])
        self.write("data", from_one)
        self.assertIn("the indices run from 1 to 3", self.hybvr(FIT, *flags("w[0] <= 0"), code=1)[1])
        self.assertIn("LIBSVM files have no names", self.hybvr(FIT, *flags("a <= 0"), code=1)[1])

    def test_awkward_names(self) -> None:
        self.write("data", 'intercept,"2""#",größe,y\n' + ROWS)
        fit = self.report(FIT, *flags("`intercept` ≤ 1", '"2""#" >= 2', "größe ≥ −1", "intercept = 0"))
        self.check(fit, [1, 2, -1, 0], [2, -1, -1, 0.5])

    def test_a_file_as_it_may_be_saved(self) -> None:
        text = '# shares\r\n\r\nw[*] >= 0,,\r\n,,\r\n"a + b + ""net pay"" = 3"  # in all\r\n'
        for saved in (text.encode(), text.encode("utf-16"), gzip.compress(text.encode("utf-8-sig"))):
            self.write("rules", saved)
            self.check(self.report(f"{FIT} --constraints rules"), [2.5, 0.5, 0, 0.5], [0, 0, -2.5, 0.5])
        self.assert_refused(f"{FIT} --constraints rules --model rules", "named twice")
        self.assert_refused(f"{FIT} --constraints -", '"a >" (standard input, line 3)', feed=b"a >= 0\n\na >\n")
        self.assert_refused(f"{FIT} --constraints absent", "absent")
        self.assert_refused(f"{FIT} --constraints -", "holds no constraints", feed=b"# none\n")

    def test_the_summary(self) -> None:
        summary = self.hybvr(FIT, *flags("w[*] >= 0", "a <= b", "a <= 9"))[0]
        self.assertRegex(
            summary, r"constraints 2 of 5 active.*\n +-2 +1 of 3 active +w\[\*\] >= 0\n +1 +active +a <= b\n"
        )
        self.assertRegex(summary, r" 0 +not active +a <= 9\nviolation ")
        self.assertIn("and 5 more", self.hybvr(FIT, *flags(*(f"a <= {k}" for k in range(25))))[0])
        self.assertRegex(self.hybvr(f"{FIT} --max-passes 0", *flags("a + b = 1"), code=3)[0], r"broken +a \+ b = 1")
        self.assertNotIn("constraints", self.report(FIT))

    def test_refusals_name_the_cause(self) -> None:
        causes = {
            "": "is empty",
            "a": "expected <=, >= or = at the end",
            "a <=": "expected a number or a name at the end",
            "a < 1": "write <=",
            "a =< 1": 'expected <=, >= or = at "=< 1"',
            "a != 1": "not a convex constraint",
            "0 <= a >= 1": "both <= and >=",
            "a*b <= 1": '"a*b" is not linear',
            "1/a <= 1": '"1/a" is not linear',
            "a^2 <= 1": "not linear",
            "a**2 <= 1": "not linear",
            "abs(a) <= 1": "not linear",
            "|a| <= 1": "-1 <= a <= 1",
            "a/0 <= 1": "divides by zero",
            "2a <= 1": "write a product as 2*a",
            "a <= 0,5": "decimal point",
            "a <= 1e999": "range of double precision",
            "1e200*1e200*a <= 1": "range of double precision",
            "a <= inf": "leave out a side",
            "net pay <= 1": "in quotes",
            '"net pay <= 1': "not closed",
            "a <= b#2": "a space before a comment",
            "(a <= 1": 'expected ")"',
            "(" * 1000 + "a": "nested",
            "3 >= 0": "only numbers",
            "a - a <= 1": "constrains nothing",
            "a >= 0\nb >= 0": "several lines",
            "netpey <= 1": '(--constraint): no column is named "netpey"; the nearest is "net pay"',
            "height <= 1": 'the features are "a", "b", "net pay"',
            "y <= 1": "is the target",
            "w[4] <= 1": "is the target",
            "w[5] <= 1": "the columns run from 1 to 4",
            "w[3..2] <= 1": "is empty",
            "w[1..2] <= w[*]": "have 2 and 3",
            "sum(a, b) = 1": "add named weights with +",
        }
        for constraint, cause in causes.items():
            with self.subTest(constraint[:20]):
                self.assertIn(cause, self.hybvr(FIT, *flags(constraint), code=1)[1])
        self.assert_refused(f"{FIT} --ignore a --constraint a=0", '"a" is ignored')
        self.assert_refused(f"{FIT} --no-intercept --constraint intercept=0", "--no-intercept")
        self.assert_refused("fit data --loss softmax --constraint a=0", "one for each class")
        self.assert_refused("fit absent --constraint a=0 --constraint a", "--constraint number 2")
        self.write("data", "pay-day,b,b,y\n" + ROWS)
        self.assert_refused(f"{FIT} --constraint pay-day=0", '"pay-day", put its name in quotes')
        self.assert_refused(f"{FIT} --constraint b=0", "fits columns 2 and 3")

    def test_a_conflict_quotes_its_constraints_and_no_others(self) -> None:
        conflicts = {
            "a >= 2\nb + intercept <= 7\nw[*] <= 1": ["1", "3"],
            "a + b >= 3\nnet_pay <= a\na + b <= 2\na >= -50": ["1", "3"],
            "a + b >= 3\nb >= -4\nnet_pay <= a\nw[*] <= 1": ["1", "4"],
            "a <= 1\nb >= b + 1": ["2"],
        }
        runs = (
            "fit --model m",
            "path --output m",
            "path --strengths 1 --output m",
            "cv --folds 2 --strengths 1 --model m",
        )
        for rules, lines in conflicts.items():
            self.write("rules", rules)
            for run in runs:
                with self.subTest(rules=rules, run=run):
                    report = self.report(f"{run} data --loss squared --constraints rules", code=4)
                    self.assertEqual(report["status"], "infeasible")
                    self.assertEqual(re.findall(r"\(rules, line (\d)\)", report["message"]), lines)
                    self.assertFalse((self.folder / "m").exists())

    def test_paths(self) -> None:
        line = "path data --loss squared --tolerance 1e-12"
        path = self.report(f"{line} --count 4 --ratio 0.1", *flags("a <= b", "net_pay >= 0"))
        self.assertGreaterEqual(path["strengths"][0], 2 - 1e-6)
        for strength, weights in zip(path["strengths"], path["weights"], strict=True):
            self.assert_close(weights, [max(2 - strength, 0), max(2 - strength, 0), 0], 1e-5)
        self.assertEqual(path["active_constraints"], [2, 2, 2, 2])
        self.assertLess(max(path["violations"]), 1e-11)

        budget = self.report(f"{line} --count 2 --constraint sum(w[*])=5")
        self.assert_close([sum(map(abs, budget["weights"][0]))], [5], 1e-5)
        ridge = self.report(f"{line} --l2 1 --strengths 1,1e-9 --constraint sum(w[*])=5")
        self.assert_close(ridge["weights"][0] + ridge["weights"][1], [17 / 6, 11 / 6, 1 / 3, 4, 2, -1], 1e-5)

    def test_cross_validation_constrains_the_folds_and_the_final_model(self) -> None:
        self.write("data", "a,b,net pay,y\n" + 10 * ROWS)
        line = "cv data --loss squared --tolerance 1e-12 --strengths 0.5,0.1 --model m"
        cv = self.report(line, *flags("a = b", "a + b = 4", "net_pay = -2", "intercept = 0.5"))
        self.assert_close(cv["weights"], [2, 2, -2], 1e-5)
        self.assert_close(cv["means"], [2, 2], 1e-5)
        self.assertAlmostEqual(cv["constraints"][0]["multiplier"], 1, delta=1e-5)
        self.assertAlmostEqual(self.report("predict m data")["deviance"], 2, delta=1e-5)


if __name__ == "__main__":
    unittest.main()
