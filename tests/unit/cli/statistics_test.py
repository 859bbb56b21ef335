"""Standard errors, warnings about columns, and categories. Comments give the R calls that printed the figures."""

import json
import math
import unittest
from collections.abc import Sequence

from harness import ROOT, CommandTest, Report
from tables import as_csv, clinic, only

CLINIC = clinic()


def estimates(fit: Report) -> Sequence[float]:
    """In R's order, with the intercept first."""
    return [*fit["intercepts"], *fit["weights"]]


def errors(fit: Report) -> Sequence[float]:
    return [*fit["intercept_errors"], *fit["weight_errors"]]


class StandardErrors(CommandTest):
    def test_least_squares_has_t_tests(self) -> None:
        # m <- lm(score ~ age + drug); summary(m); confint(m); deviance(m); AIC(m); logLik(m)
        self.write("data", only(CLINIC, "age", "drug", "score"))
        line = "fit data --loss squared --standard-errors hessian"
        fit = self.report(line)
        self.assertEqual(fit["feature_names"], ["age", "drug=none", "drug=old"])
        self.assert_digits(estimates(fit), [-1.96131284, 0.0475410146, 0.893819536, 0.518942485])
        self.assert_digits(errors(fit), [0.291084595, 0.00609013235, 0.158929702, 0.158981327])
        self.assert_digits(fit["weight_p_values"], [1.61206008e-10, 6.16411093e-07, 0.00187463754])
        figures = [fit[name] for name in ("total_deviance", "aic", "log_likelihood", "residual_df")]
        self.assert_digits(figures, [13.7427323, 91.8425577, -40.9212789, 56])
        summary = self.hybvr(line)[0]
        self.assertRegex(summary, r"estimate +standard error +t +p +95% from +to\n")
        self.assertRegex(summary, r"0\.04754101 +0\.006090132 +7\.806 +1\.61e-10 +0\.035341 +0\.059741  age\n")
        self.assertRegex(summary, r"AIC +91\.84255")

    def test_counts_have_z_tests_and_sandwiches(self) -> None:
        # m <- glm(visits ~ age + drug, poisson); sandwich(m); vcovCL(m, ~family, type = "HC0", cadjust = FALSE)
        self.write("data", only(CLINIC, "age", "drug", "family", "visits"))
        line = "fit data --loss poisson --standard-errors"
        fit = self.report(f"{line} hessian --ignore family")
        self.assert_digits(errors(fit), [0.616461849, 0.0106621687, 0.363696448, 0.385562588])
        self.assert_digits(fit["weight_p_values"], [2.19146704e-05, 1.90614965e-05, 0.0131330686])
        self.assert_digits([fit["total_deviance"], fit["aic"]], [86.9066805, 187.935362])
        fit = self.report(f"{line} sandwich --ignore family")
        self.assert_digits(errors(fit), [0.59416353, 0.011025664, 0.301138262, 0.307401168])
        fit = self.report(f"{line} sandwich --clusters family --model m")
        self.assert_digits(errors(fit), [0.546427603, 0.00881977715, 0.376612611, 0.387532464])
        self.assertAlmostEqual(self.report("predict m data")["deviance"], fit["deviance"])

    def test_proportions_with_their_trials(self) -> None:
        # glm(share ~ dose, binomial, weights = n)
        self.write("data", "dose,n,share\n1,10,0.1\n2,20,0.35\n3,8,0.5\n4,10,0.9\n")
        fit = self.report("fit data --loss binomial --weights n --standard-errors hessian --model m")
        found = [*estimates(fit), *errors(fit), fit["aic"]]
        self.assert_digits(found, [-3.34129542, 1.28284409, 1.00235936, 0.393073933, 14.5707934])
        self.assert_digits(
            self.report("predict m -", feed=b"dose\n0\n")["predictions"], [1 / (1 + math.exp(3.34129542))]
        )
        self.assert_refused("fit - --loss binomial", "line 3", feed=b"x,y\n1,0.5\n2,1.5\n")

    def test_softmax_is_measured_from_its_first_class(self) -> None:
        # nnet::multinom(drug ~ score, reltol = 1e-15)
        self.write("data", only(CLINIC, "score", "drug"))
        fit = self.report("fit data --loss softmax --standard-errors hessian")
        self.assert_close(estimates(fit), [0, -1.58791698, -0.752498911, 0, 2.27155705, 1.48150356], 1e-6)
        self.assert_close(errors(fit), [0, 0.601876918, 0.451894249, 0, 0.624854032, 0.539781133], 1e-6)

    def test_an_ill_conditioned_polynomial_keeps_its_digits(self) -> None:
        self.write(
            "data",
            as_csv("a,b,c,d,e,y", ([*(x**k for k in range(1, 6)), sum(x**k for k in range(6))] for x in range(21))),
        )
        self.assert_close(estimates(self.report("fit data --loss squared --standard-errors hessian")), 6 * [1], 1e-8)

    def test_says_where_they_do_not_apply(self) -> None:
        self.write("data", only(CLINIC, "age", "family", "score"))
        line = "data --standard-errors hessian --loss"
        for penalty in "--l1", "--group-lasso", "--slope":
            self.assert_refused(f"fit {line} squared {penalty} 0.1", "they choose the columns from the data")
        self.assert_refused(f"fit {line} squared --constraint age>=0", "does not apply under constraints")
        self.assert_refused(f"fit {line} quantile", "has no curvature")
        self.assert_refused(f"fit {line} squared --clusters family", "needs --standard-errors sandwich")
        self.assert_refused(f"cv {line} squared", "only fit gives them", code=2)
        self.assertIn("bias of the ridge", self.hybvr(f"fit {line} squared --l2 1")[0])
        output, notes = self.hybvr(f"fit {line} squared --max-passes 1 --json", code=3)
        self.assertIn("no standard errors: the fit did not converge", notes)
        self.assertNotIn("weight_errors", json.loads(output))


class UndeterminedWeights(CommandTest):
    def test_a_constant_column_gets_no_weight(self) -> None:
        self.write("data", "x,c,y\n1,0.1,1\n2,0.1,3\n4,0.1,4\n")
        self.assertIn('"c" is constant, so its weight is set to 0', self.hybvr("fit data --loss squared")[1])
        fit = self.report("fit data --loss squared")
        self.assertEqual((fit["weights"][1], fit["constant_features"]), (0, ["c"]))
        self.assert_close(estimates(fit), [0.5, 13 / 14, 0], 1e-4)
        # Without an intercept, the column takes its place.
        fit = self.report("fit data --loss squared --no-intercept")
        self.assert_close(fit["weights"], [13 / 14, 5], 1e-3)
        self.assertNotIn("constant_features", fit)

    def test_so_it_does_in_a_model_too_large_to_examine_fully(self) -> None:
        self.write("data", "".join(f"{3 + k % 2} 1:0.1 {k % 2 + 2}:1 2000:7\n" for k in range(6)))
        fit = self.report("fit data --loss squared --tolerance 1e-12 --model m")
        self.assertEqual((fit["weights"][0], fit["weights"][-1], len(fit["constant_features"])), (0, 0, 1998))
        self.assert_close(self.report("predict m data")["predictions"], 3 * [3, 4], 1e-5)

    def test_an_aliased_column_gets_no_weight_under_any_loss(self) -> None:
        rows = [line.split(",") for line in only(CLINIC, "age", "start", "died").splitlines()[1:]]
        self.write("data", as_csv("a,b,sum,y", ((a, b, int(a) + 2 * int(b) - 1, y) for a, b, y in rows)))
        for loss in "squared", "logistic", "softmax", "poisson", "huber", "quantile":
            fit = self.report(f"fit data --loss {loss} --model m")
            self.assertEqual((fit["aliased_features"], set(fit["weights"][2::3])), (["sum"], {0}), loss)
            without = self.report(f"fit data --loss {loss} --ignore sum")
            self.assertAlmostEqual(self.report("predict m data")["deviance"], without["deviance"], delta=1e-6)
        fit = self.report("fit data --standard-errors hessian")
        self.assertIsNone(fit["weight_errors"][2])
        self.assert_digits(errors(fit)[:3], errors(self.report("fit data --standard-errors hessian --ignore sum")))
        self.assertEqual(self.hybvr("fit data --l2 0.1")[1], "")

    def test_quasi_separation_is_named(self) -> None:
        self.write("data", "x,y\n0,0\n0,1\n1,1\n")
        self.assertRegex(self.hybvr("fit data")[1], 'quasi-separation: .* the weight of "x" grows')
        self.assertEqual(self.report("fit data")["separating_features"], ["x"])
        self.assertIn("x (separating", self.hybvr("fit data --standard-errors hessian")[0])

    def test_no_column_is_blamed_for_counts_that_are_all_zero(self) -> None:
        self.write("data", "x,y\n1,0\n2,0\n4,0\n")
        self.assertNotIn("separation", self.hybvr("fit data --loss poisson", code=3)[1])

    def test_unpenalised_columns_are_examined_under_a_penalty(self) -> None:
        self.write("data", "x,g,y\n1,a,0\n2,a,0\n3,b,1\n1,b,0\n2,b,1\n4,b,0\n")
        for flags in "--l1 0.1", "--l2 0.1 --standard-errors hessian":
            self.assertEqual(self.report(f"fit data {flags} --unpenalized g")["separating_features"], ["g=b"])
        self.assertNotIn("separating_features", self.report("fit data --l1 0.1 --unpenalized x"))

        rows = [line.split(",") for line in only(CLINIC, "age", "start", "days", "died").splitlines()[1:]]
        self.write("data", as_csv("a,b,twice,days,y", ((a, b, 2 * int(a) + 1, days, y) for a, b, days, y in rows)))
        for loss in "logistic", "softmax", "cox --target days --event y":
            line = f"fit data --loss {loss} --l2 0.1 --tolerance 1e-13"
            fit, without = (
                self.report(f"{line} --unpenalized a,twice"),
                self.report(f"{line} --unpenalized a --ignore twice"),
            )
            self.assertEqual((fit["aliased_features"], fit["weights"][2]), (["twice"], 0), loss)
            self.assertAlmostEqual(fit["deviance"], without["deviance"], delta=1e-6)


class Tables(CommandTest):
    def test_a_model_remembers_its_levels(self) -> None:
        self.write("data", "dose,y\n5,1\n5,3\n10,7\n20,4\n20,6\n")
        fit = self.report("fit data --loss squared --categorical dose --tolerance 1e-14 --model m")
        self.assertEqual(fit["feature_names"], ["dose=10", "dose=20"])
        self.assertEqual(json.loads(self.read("m"))["format_version"], 2)
        self.assert_close(self.report("predict m -", feed=b"dose\n20\n5\n")["predictions"], [5, 2], 1e-6)
        self.assert_refused("predict m -", "--allow-new-levels", feed=b"dose\n7\n")
        self.assert_close(self.report("predict m - --allow-new-levels", feed=b"dose\n7\n")["predictions"], [2], 1e-6)
        means = self.report("fit data --loss squared --categorical dose --no-intercept --tolerance 1e-14")
        self.assert_close(means["weights"], [2, 7, 5], 1e-6)

    def test_constraints_name_levels_and_the_columns_after_them(self) -> None:
        self.write("data", only(CLINIC, "drug", "age", "score"))
        line = "fit data --loss squared --constraint"
        fit = self.report(line, '"drug=old" <= 0.25', "--constraint", "age <= 0.01")
        self.assertEqual(fit["weights"][1:], [0.25, 0.01])
        self.assertEqual(self.report(line, "w[2] = 0.5")["weights"][2], 0.5)
        self.assert_refused(f"{line} drug>=0", 'as in "drug=none"')

    def test_predictions_keep_the_places_of_dropped_rows(self) -> None:
        self.write("data", "x,z,y\nNA,1,a\n1,0,a\n2,,b\n3,NA,b\n4,1,b\n0,1,a\nNA,0,b\n")
        fit = self.report("fit data --drop-missing --l2 0.1 --model m")
        self.assertEqual((fit["rows"], fit["dropped_rows"]), (3, 4))
        self.assertEqual(json.loads(self.read("m"))["format_version"], 1)
        predicted = self.report("predict m data --drop-missing")
        self.assertEqual(predicted["predictions"], [None, "a", None, None, "b", "a", None])
        lines = self.hybvr("predict m data --drop-missing")[0].splitlines()
        self.assertEqual([k for k, line in enumerate(lines) if line == "NA,NA"], [1, 3, 4, 7])

    def test_several_targets(self) -> None:
        # m <- lm(cbind(score, visits) ~ age + drug); vcov(m); summary(m)
        self.write("data", only(CLINIC, "score", "age", "visits", "drug"))
        line = "fit data --target visits --target score --loss"
        fit = self.report(f"{line} squared --standard-errors hessian --model m")
        self.assertEqual(fit["targets"], ["score", "visits"])
        self.assert_digits(
            fit["intercepts"] + fit["weights"][::3], [-1.96131284, -2.47927583, 0.0475410146, 0.0662732088]
        )
        self.assert_digits(fit["weight_errors"][::3], [0.00609013235, 0.0198291393])
        self.assert_digits(fit["weight_p_values"][3:], [0.00148577634, 0.00069378645, 0.150228408])
        header, row = self.hybvr("predict m -", feed=b"age,drug\n0,new\n")[0].splitlines()
        self.assertEqual(header, "prediction of score,prediction of visits")
        self.assertEqual(list(map(float, row.split(","))), fit["intercepts"])
        self.assertAlmostEqual(self.report("predict m data")["deviance"], fit["deviance"])
        self.assert_refused(f"{line} poisson", "several targets need --loss squared")
        self.assert_refused(f"{line} squared --constraint age>=0", "one for each target")

    def test_a_file_of_targets_is_not_overwritten(self) -> None:
        self.write("matrix", "%%MatrixMarket matrix array real general\n3 1\n1\n2\n4\n")
        self.write("y", "3\n5\n9\n")
        self.assert_refused("fit matrix --loss squared --target y --model y", "named twice")
        self.assert_close(estimates(self.report("fit matrix --loss squared --target y")), [1, 2], 1e-3)
        # Here y is a column, so the file of that name is no input.
        self.hybvr("fit - --loss squared --target y --model y", feed=b"y,x\n1,2\n2,3\n")

    def test_opens_the_stored_model_of_several_targets(self) -> None:
        model = str(ROOT / "tests/abi/formats/model-v2-targets.json")
        result = self.report("predict", model, "-", feed=b"years,soil\n4,sand\n8,clay\n")
        self.assertEqual(result["predictions"], [4, 0.375, 5, 0.75])


if __name__ == "__main__":
    unittest.main()
