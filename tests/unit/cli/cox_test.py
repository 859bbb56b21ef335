"""Cox models, from fit to predict. Comments give the calls of R's survival package that printed the figures."""

import json
import math
import unittest

from harness import ROOT, CommandTest
from tables import as_csv, clinic, only

COX = "--loss cox --target days --event died"


class Cox(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("plain", only(clinic(), "days", "died", "age", "drug"))
        self.write("full", only(clinic(), "start", "days", "died", "age", "drug", "ward", "family"))

    def test_both_rules_for_ties(self) -> None:
        # m <- coxph(Surv(days, died) ~ age + drug, ties = ...); vcov(m); logLik(m); AIC(m); m$concordance
        for flag, weights, errors, figures in (
            (
                "",
                [0.040369441, 0.408857619, 0.399313136],
                [0.0146848428, 0.433582805, 0.361665713],
                [-134.509512, 275.019023, 0.668503937],
            ),
            (
                "--ties breslow",
                [0.0397023916, 0.409663456, 0.402810659],
                [0.014717447, 0.434175719, 0.360862642],
                [-136.61423, 279.228459, 0.666929134],
            ),
        ):
            fit = self.report(f"fit plain {COX} {flag} --standard-errors hessian --model m")
            self.assert_digits(fit["weights"] + fit["weight_errors"], weights + errors)
            self.assert_digits([fit["log_likelihood"], fit["aic"], fit["concordance"]], figures)
            self.assertEqual((fit["intercepts"], fit["intercept_errors"]), ([], []))
            self.assertAlmostEqual(self.report("predict m plain")["deviance"], fit["deviance"])

    def test_starts_strata_clusters_and_survival(self) -> None:
        # m <- coxph(Surv(start, days, died) ~ age + drug + strata(ward), cluster = family)
        # summary(survfit(m, newdata), times = c(4, 9))
        fit = self.report(
            f"fit full {COX} --start start --strata ward --clusters family --standard-errors sandwich --model m"
        )
        self.assert_digits(fit["weights"], [0.0446212267, 0.409367709, 0.3432213])
        self.assert_digits(fit["weight_errors"], [0.0171995069, 0.404256999, 0.410069719])
        self.assert_digits([self.report("predict m full")["concordance"]], [0.653773585])
        new = self.report("predict m - --times 0,4,9", feed=b"ward,age,drug\nwest,40,old\neast,65,none\n")
        self.assert_digits(new["survival"], [1, 0.667797661, 0.433372949, 1, 0.452766173, 0.247494764])
        self.assertNotIn("concordance", new)
        self.assert_refused("predict m - --times 4", 'the stratum "north"', feed=b"ward,age,drug\nnorth,40,old\n")
        self.assert_refused("predict m - --times 4", "column of strata", feed=b"age,drug\n40,old\n")

    def test_survival_does_not_depend_on_a_columns_origin(self) -> None:
        rows = [line.split(",") for line in only(clinic(), "days", "died", "age").splitlines()[1:]]
        chances = []
        for origin in 0, 100_000:
            self.write("data", as_csv("days,died,age", ((days, died, int(age) + origin) for days, died, age in rows)))
            self.hybvr(f"fit data {COX} --standard-errors hessian --model m")
            chances.append(self.report("predict m data --times 5")["survival"])
        self.assert_digits(chances[1], chances[0])

    def test_a_column_that_the_strata_fix_gets_no_weight(self) -> None:
        rows = [line.split(",") for line in only(clinic(), "days", "died", "age", "ward").splitlines()[1:]]
        self.write("data", as_csv("days,died,age,ward,beds", ([*row, 10 if row[3] == "east" else 25] for row in rows)))
        output, notes = self.hybvr(f"fit data {COX} --strata ward --json")
        self.assertEqual(json.loads(output)["weights"][1], 0)
        self.assertRegex(notes, '"beds" is .* set to 0')

    def test_path_and_cv(self) -> None:
        path = self.report(f"path plain {COX} --standardize --count 5 --ratio 0.01 --tolerance 1e-12")
        self.assertEqual((path["nonzeros"][0], path["concordances"][0], path["nonzeros"][-1]), (0, 0.5, 3))
        fit = self.report(f"fit plain {COX} --standardize --l1 {path['strengths'][2]} --tolerance 1e-12")
        self.assert_close(path["weights"][2], fit["weights"], 1e-5)
        cv = self.report(f"cv plain {COX} --standardize --count 5 --folds 3 --metric concordance --model m")
        self.assertEqual(cv["means"][cv["strengths"].index(cv["best_strength"])], max(cv["means"]))
        self.assertLess(max(self.report("predict m plain --times 30")["survival"]), 1)

    def test_opens_the_stored_model_of_version_2(self) -> None:
        model = str(ROOT / "tests/abi/formats/model-v2.json")
        table = self.hybvr("predict --times 5,10", model, "-", feed=b"drug,age,ward\nnone,48,east\nnew,64,west\n")[0]
        header, *rows = table.splitlines()
        self.assertEqual(header, "prediction,survival at 5,survival at 10")
        wanted = [1.5, math.exp(-0.125), math.exp(-0.5), 1, 1, math.exp(-0.25 * math.exp(-0.5))]
        self.assert_close([float(cell) for row in rows for cell in row.split(",")], wanted, 1e-15)

    def test_refuses_flags_that_do_not_belong(self) -> None:
        self.assert_refused("fit plain --loss cox --target days", "needs --target for the column of times, and --event")
        self.assert_refused("fit plain --loss squared --target days --event died", "are for the cox loss")
        self.assert_refused("fit plain --ties breslow", "--ties is for the cox loss")
        self.assert_refused(f"fit plain {COX} --constraint intercept>=0", "there is no intercept")
        self.assert_refused(f"fit - {COX}", "every row is censored", feed=b"x,days,died\n1,1,0\n2,2,0\n")
        self.hybvr("fit plain --target died --l2 1 --model m")
        self.assert_refused("predict m plain --times 1", "--times is for the cox loss")


if __name__ == "__main__":
    unittest.main()
