#include "loss/callback.hpp"
#include "loss/table.hpp"
#include "support/error.hpp"
#include "support/random.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

namespace hybvr {
namespace {

using Real = long double;

// A batch with its arrays, which hold one output after another.
struct Rows {
    Vector margins, targets, values, slopes, curvatures;

    Rows(const Loss &loss, Vector m, Vector y)
        : margins(std::move(m)), targets(std::move(y)), values(targets.size()), slopes(margins.size()),
          curvatures(margins.size()) {
        EXPECT_TRUE(loss.evaluate(batch()));
    }

    LossBatch batch() {
        const Index n = std::ssize(targets);
        return {n, targets.data(), {margins.data(), n}, values.data(), {slopes.data(), n}, {curvatures.data(), n}};
    }

    double slack(const Loss &loss, const Vector &changes, const Vector &weights) {
        return loss.conjugate()->dual_slack(batch(), {changes.data(), std::ssize(targets)}, weights.data());
    }
};

std::string error_of(const std::function<void()> &action) {
    try {
        action();
    } catch (const Error &error) {
        return error.what();
    }
    return "no error";
}

#define EXPECT_MENTIONS(statement, part) EXPECT_PRED_FORMAT2(testing::IsSubstring, part, error_of([&] { statement; }))

struct Case {
    const char *name;
    double parameter;
    Vector targets;
    Real (*formula)(Real m, Real y);

    SharedLoss loss() const { return make_loss(name, 1, parameter); }
};

Real negative_binomial(Real m, Real y, Real theta) {
    return y * std::log1p(theta * std::exp(-m)) + theta * std::log1p(std::exp(m) / theta);
}

Real binomial(Real m, Real y) { return y * std::log1p(std::exp(-m)) + (1 - y) * std::log1p(std::exp(m)); }

const std::vector<Case> cases{
    {"logistic", unknown, {-1, 1}, [](Real m, Real y) { return std::log1p(std::exp(-y * m)); }},
    {"squared", unknown, {-2, 0.5}, [](Real m, Real y) { return (y - m) * (y - m) / 2; }},
    {"poisson", unknown, {0, 3}, [](Real m, Real y) { return std::exp(m) - y * m; }},
    {"huber",
     0.75,
     {-2, 0.5},
     [](Real m, Real y) { return std::abs(m - y) < 0.75 ? (m - y) * (m - y) / 2 : 0.75 * (std::abs(m - y) - 0.375); }},
    {"squared-hinge", unknown, {-1, 1}, [](Real m, Real y) { return y * m < 1 ? (1 - y * m) * (1 - y * m) : 0; }},
    {"gamma", unknown, {0.25, 3}, [](Real m, Real y) { return m + y * std::exp(-m); }},
    {"tweedie",
     1.25,
     {0, 3},
     [](Real m, Real y) { return std::exp(0.75 * m) / 0.75 + y * std::exp(-0.25 * m) / 0.25; }},
    {"negative-binomial", 2.5, {0, 3}, [](Real m, Real y) { return negative_binomial(m, y, 2.5); }},
    {"binomial", unknown, {0, 0.3}, binomial},
    {"binomial", unknown, {1, 0.8}, binomial},
};

// The least value of a convex function on [-200, 200], by ternary search.
Real least_of(const std::function<Real(Real)> &function) {
    Real low = -200;
    Real high = 200;
    for (int k = 0; k < 90; ++k) {
        const Real third = (high - low) / 3;
        if (function(low + third) < function(high - third)) {
            high -= third;
        } else {
            low += third;
        }
    }
    return function(low);
}

class ScalarLoss : public testing::TestWithParam<std::size_t> {
  protected:
    const Case &subject = cases[GetParam()];
    SharedLoss loss = subject.loss();
    Random random{GetParam()};

    Rows random_rows(Index count) {
        Vector margins(count);
        Vector targets(count);
        for (double &margin : margins) margin = 5 * random.symmetric();
        for (double &target : targets) target = subject.targets[random.below(2)];
        return {*loss, margins, targets};
    }
};

INSTANTIATE_TEST_SUITE_P(Each, ScalarLoss, testing::Range<std::size_t>(0, cases.size()));

TEST_P(ScalarLoss, MatchesItsFormulaAndFiniteDifferences) {
    const Rows rows = random_rows(601);
    for (std::size_t i = 0; i < rows.targets.size(); ++i) {
        const auto at = [&](Real shift) { return subject.formula(rows.margins[i] + shift, rows.targets[i]); };
        const Real h = 1e-5;
        const double size = 1 + std::abs(rows.values[i]);
        EXPECT_NEAR(rows.values[i], at(0), 1e-14 * size);
        EXPECT_NEAR(rows.slopes[i], (at(h) - at(-h)) / (2 * h), 1e-9 * size);
        EXPECT_NEAR(rows.curvatures[i], (at(h) - 2 * at(0) + at(-h)) / (h * h), 1e-4 * size);
        EXPECT_LE(rows.curvatures[i], loss->curvature_bound());
        double slope = unknown;
        ASSERT_TRUE(loss->row_slopes(&rows.margins[i], &rows.targets[i], &slope));
        EXPECT_NEAR(slope, rows.slopes[i], 1e-14 * size);
    }
}

TEST_P(ScalarLoss, StaysFiniteAndConvexAtExtremeMargins) {
    const Vector margins{-1e50, -1e10, -1300, -800, -301, -299, -40, 0, 40, 299, 301, 800, 1300, 1e10, 1e50};
    Vector targets = subject.targets;
    if (!loss->classifies()) targets.insert(targets.end(), {subject.formula == binomial ? 1 : 1e100, 1e-200});
    for (const double y : targets) {
        const Rows rows(*loss, margins, Vector(margins.size(), y));
        EXPECT_TRUE(std::is_sorted(rows.slopes.begin(), rows.slopes.end()));
        for (std::size_t i = 0; i < margins.size(); ++i) {
            EXPECT_TRUE(std::isfinite(rows.values[i] + rows.slopes[i] + rows.curvatures[i])) << margins[i] << " " << y;
            EXPECT_GE(rows.curvatures[i], 0);
            double slope = unknown;
            loss->row_slopes(&margins[i], &y, &slope);
            EXPECT_NEAR(slope, rows.slopes[i], 1e-12 * std::abs(slope) + 1e-300) << margins[i] << " " << y;
        }
    }
}

TEST_P(ScalarLoss, KnowsItsLeastValue) {
    for (const double y : subject.targets)
        EXPECT_NEAR(loss->least_value(&y), least_of([&](Real m) { return subject.formula(m, y); }), 1e-12);
}

TEST_P(ScalarLoss, LinksTheMeanTargetToTheBestConstant) {
    const double mean = (subject.targets[0] + 3 * subject.targets[1]) / 4;
    const double best = loss->link(mean);
    const Rows rows(*loss, {best, best}, subject.targets);
    if (subject.name != std::string("huber")) {
        EXPECT_NEAR(rows.slopes[0] + 3 * rows.slopes[1], 0, 1e-14);
    }
    Vector prediction{best};
    loss->to_mean(prediction);
    EXPECT_NEAR(prediction[0], subject.name == std::string("logistic") ? 0.75 : mean, 1e-14);
}

TEST_P(ScalarLoss, DualSlackBoundsTheNumericalConjugate) {
    for (int trial = 0; trial < 200; ++trial) {
        Rows row = random_rows(1);
        const double m = row.margins[0];
        const double y = row.targets[0];
        // The slope at any other margin is in the conjugate's domain.
        const double reach = trial % 2 == 0 ? 1e-3 : 8;
        const double change =
            (1 - 1e-9) * (Rows(*loss, {m + reach * random.symmetric()}, {y}).slopes[0] - row.slopes[0]);
        const Real t = static_cast<Real>(row.slopes[0]) + change;
        const auto tilted = [&](Real margin) { return subject.formula(margin, y) - t * margin; };
        const auto exact = static_cast<double>(tilted(m) - least_of(tilted));
        const double slack = row.slack(*loss, {change}, {1});
        EXPECT_GE(slack, exact * (1 - 1e-9) - 1e-13) << m << " " << y << " " << change;
        EXPECT_LE(slack, (reach < 1 ? 2.01 : 10) * exact + 1e-13) << m << " " << y << " " << change;
    }
}

TEST_P(ScalarLoss, DualSlackIsAWeightedSumThatSkipsZeroWeights) {
    Rows rows = random_rows(601);
    Vector changes;
    Vector weights;
    double expected = 0;
    for (std::size_t i = 0; i < rows.targets.size(); ++i) {
        weights.push_back(i % 7 == 0 ? 0 : random.uniform());
        changes.push_back(i % 7 == 0 ? 1e300 * random.symmetric() : -random.uniform() * rows.slopes[i]);
        expected += Rows(*loss, {rows.margins[i]}, {rows.targets[i]}).slack(*loss, {changes[i]}, {weights[i]});
    }
    ASSERT_LT(expected, infinity);
    EXPECT_NEAR(rows.slack(*loss, changes, weights), expected, 1e-12 * expected);

    Rows flat(*loss, {-5000, 5000}, {subject.targets[1], subject.targets[1]});
    EXPECT_EQ(flat.slack(*loss, {0, 0}, {1, 1}), 0);
}

TEST(Losses, DualSlackIsInfiniteOutsideTheConjugatesDomain) {
    const auto slack = [](const char *name, double m, double y, double change) {
        const SharedLoss loss = make_loss(name, 1);
        return Rows(*loss, {m}, {y}).slack(*loss, {change}, {1});
    };
    EXPECT_EQ(slack("logistic", 0, 1, 0.51), infinity);
    EXPECT_EQ(slack("logistic", 0, 1, -0.51), infinity);
    EXPECT_EQ(slack("poisson", 0, 2, -1.01), infinity);
    EXPECT_EQ(slack("gamma", 0, 2, 2.01), infinity);
    EXPECT_EQ(slack("tweedie", 0, 0, -1.01), infinity);
    EXPECT_EQ(slack("negative-binomial", 0, 3, 2.01), infinity);
    EXPECT_EQ(slack("negative-binomial", 0, 3, -2.01), infinity);
    EXPECT_EQ(slack("huber", 5, 0, 1e-20), infinity);
    EXPECT_EQ(slack("squared-hinge", 2, 1, 1e-20), infinity);
    // The curvature has underflowed here, but the conjugate is still known.
    EXPECT_NEAR(slack("poisson", -1000, 0, 1), 999, 1e-9);
    EXPECT_NEAR(slack("logistic", 1000, 1, -0.5), 500 - std::log(2), 0.5);
}

TEST(Losses, TweedieEndsArePoissonAndGamma) {
    const auto values = [](const SharedLoss &loss) { return Rows(*loss, {-1, 2}, {3, 0.5}).values; };
    EXPECT_EQ(values(make_loss("tweedie", 1, 1)), values(make_loss("poisson", 1)));
    EXPECT_EQ(values(make_loss("tweedie", 1, 2)), values(make_loss("gamma", 1)));
    EXPECT_EQ(values(make_loss("tweedie", 1)), values(make_loss("tweedie", 1, 1.5)));
    EXPECT_EQ(values(make_loss("huber", 1)), (Vector{3.5, 1}));
}

TEST(NegativeBinomial, KeepsItsRelativeAccuracyForAnyTheta) {
    for (const double theta : {1e-100, 1e-8, 1.0, 1e8, 1e100}) {
        const SharedLoss loss = make_loss("negative-binomial", 1, theta);
        for (const double y : {0.0, 3.0, 1e12})
            for (const double m : {-250.0, -30.0, -1.0, 0.5, 30.0, 250.0}) {
                SCOPED_TRACE(text("theta ", theta, ", target ", y, ", margin ", m));
                const Rows row(*loss, {m}, {y});
                const Real mean = std::exp(static_cast<Real>(m));
                const Real share = theta / (mean + theta);
                double slope = unknown;
                loss->row_slopes(&m, &y, &slope);
                EXPECT_NEAR(row.values[0] / negative_binomial(m, y, theta), 1, 1e-12);
                EXPECT_NEAR(row.slopes[0] / (share * (mean - y)), 1, 1e-12);
                EXPECT_NEAR(slope / (share * (mean - y)), 1, 1e-12);
                EXPECT_NEAR(row.curvatures[0] / ((y + theta) * share * mean / (mean + theta)), 1, 1e-12);
            }
    }
}

TEST(NegativeBinomial, HasAFiniteLeastValueWhereTargetAndThetaAreFarApart) {
    for (const auto &[theta, y] : {std::pair{1e100, 1e-250}, std::pair{1e-250, 1e100}})
        EXPECT_NEAR(make_loss("negative-binomial", 1, theta)->least_value(&y) / 1e-250, 350 * std::log(10) + 1, 1e-9);
}

// The slope t gives y + t successes and theta - t failures, and the exact slack is their relative entropy.
TEST(NegativeBinomial, DualSlackBoundsTheExactConjugate) {
    Random random;
    for (const double theta : {1e-3, 1.0, 1e3}) {
        const SharedLoss loss = make_loss("negative-binomial", 1, theta);
        for (int trial = 0; trial < 300; ++trial) {
            const double y = trial % 3 * 4;
            const double m = 5 * random.symmetric();
            const double reach = trial % 2 == 0 ? 1e-3 : 8;
            Rows row(*loss, {m}, {y});
            const double change = Rows(*loss, {m + reach * random.symmetric()}, {y}).slopes[0] - row.slopes[0];
            const Real mean = std::exp(static_cast<Real>(m));
            const Real successes = (y + theta) * mean / (mean + theta);
            const Real failures = (y + theta) * theta / (mean + theta);
            const auto exact = static_cast<double>((successes + change) * std::log1p(change / successes) +
                                                   (failures - change) * std::log1p(-change / failures));
            const double slack = row.slack(*loss, {change}, {1});
            EXPECT_GE(slack, exact * (1 - 1e-9)) << theta << " " << m << " " << y << " " << change;
            EXPECT_LE(slack, (reach < 1 ? 2.01 : 10) * exact) << theta << " " << m << " " << y << " " << change;
        }
    }
}

TEST(Softmax, MatchesItsFormula) {
    constexpr Index count = 300;
    constexpr Index classes = 5;
    const SharedLoss loss = make_loss("softmax", classes);
    Random random;
    Vector margins(count * classes);
    Vector targets(count);
    for (double &margin : margins) margin = 6 * random.symmetric();
    for (double &target : targets) target = static_cast<double>(random.below(classes));
    const Rows rows(*loss, margins, targets);
    for (Index i = 0; i < count; ++i) {
        Vector row(classes);
        Real total = 0;
        for (Index k = 0; k < classes; ++k) total += std::exp(static_cast<Real>(row[k] = margins[k * count + i]));
        const auto y = static_cast<Index>(targets[i]);
        EXPECT_NEAR(rows.values[i], std::log(total) - row[y], 1e-14);
        Vector slopes(classes);
        loss->row_slopes(row.data(), &targets[i], slopes.data());
        loss->to_mean(row);
        for (Index k = 0; k < classes; ++k) {
            const auto p = static_cast<double>(std::exp(margins[k * count + i]) / total);
            EXPECT_NEAR(row[k], p, 1e-14 * p);
            EXPECT_NEAR(rows.curvatures[k * count + i], p, 1e-14 * p);
            EXPECT_NEAR(rows.slopes[k * count + i], k == y ? p - 1 : p, 1e-15);
            EXPECT_NEAR(slopes[k], k == y ? p - 1 : p, 1e-15);
        }
    }
}

TEST(Softmax, IsAccurateWhenOneClassIsCertain) {
    const SharedLoss loss = make_loss("softmax", 3);
    const Rows right(*loss, {1000, 900, -1e50}, {0});
    EXPECT_NEAR(right.values[0] / std::exp(-100), 1, 1e-14);
    EXPECT_NEAR(right.slopes[0] / std::exp(-100), -1, 1e-14);
    const Rows wrong(*loss, {1000, 900, -1e50}, {2});
    EXPECT_EQ(wrong.values[0], 1e50);
    EXPECT_EQ(wrong.slopes[2], -1);
}

TEST(Softmax, DualSlackBoundsTheRelativeEntropy) {
    const SharedLoss loss = make_loss("softmax", 3);
    Random random;
    for (int trial = 0; trial < 100; ++trial) {
        const double reach = trial % 2 == 0 ? 1e-3 : 8;
        Vector margins(3);
        for (double &margin : margins) margin = 4 * random.symmetric();
        Rows row(*loss, margins, {1});
        for (double &margin : margins) margin += reach * random.symmetric();
        loss->to_mean(margins);
        Vector changes(3);
        double entropy = 0;
        for (Index k = 0; k < 3; ++k) {
            changes[k] = margins[k] - row.curvatures[k];
            entropy += margins[k] * std::log(margins[k] / row.curvatures[k]);
        }
        const double slack = row.slack(*loss, changes, {1});
        EXPECT_GE(slack, entropy - 1e-14);
        EXPECT_LE(slack, (reach < 1 ? 2.01 : 2.6) * entropy + 1e-14);
    }
    Rows certain(*loss, {2000, 0, 0}, {1});
    EXPECT_GE(certain.slack(*loss, {-0.5, 0.5, 0}, {1}), 1000 - std::log(2));
    EXPECT_LE(certain.slack(*loss, {-0.5, 0.5, 0}, {1}), 1000);
    EXPECT_EQ(certain.slack(*loss, {0, 0.1, -0.1}, {1}), infinity);
}

TEST(Losses, PrepareTargets) {
    const auto prepared = [](const char *name, Vector targets, Index outputs = 1) {
        make_loss(name, outputs)->prepare_targets(targets);
        return targets;
    };
    EXPECT_EQ(prepared("logistic", {0, 1, 0}), (Vector{-1, 1, -1}));
    EXPECT_EQ(prepared("squared-hinge", {-1, 1}), (Vector{-1, 1}));
    EXPECT_EQ(prepared("logistic", {0, 0}), (Vector{-1, -1}));
    EXPECT_MENTIONS(prepared("logistic", {1, 0, -1}), "targets[2] is -1");
    EXPECT_MENTIONS(prepared("logistic", {1, 2}), "targets[1] is 2");
    EXPECT_MENTIONS(prepared("squared", {1, -2e100}), "at most 1e100");
    EXPECT_MENTIONS(prepared("huber", {unknown}), "finite");
    EXPECT_MENTIONS(prepared("poisson", {0, -1}), "targets[1] is -1");
    EXPECT_MENTIONS(prepared("gamma", {1, 0}), "positive");
    EXPECT_MENTIONS(prepared("softmax", {0, 3}, 3), "targets[1] is 3");
    EXPECT_MENTIONS(prepared("softmax", {0.5}, 3), "whole numbers");
    EXPECT_EQ(make_loss("logistic", 1)->link(1), infinity);
    EXPECT_EQ(make_loss("squared-hinge", 1)->link(1), 1);
}

TEST(Losses, TableNamesThemAndChecksSettings) {
    std::string names;
    for (Index k = 0; loss_name(k) != nullptr; ++k) names += text(loss_name(k), " ");
    EXPECT_EQ(names, "logistic squared poisson softmax huber squared-hinge gamma tweedie negative-binomial hinge "
                     "quantile binomial ");
    EXPECT_EQ(loss_name(-1), nullptr);
    EXPECT_MENTIONS(make_loss("probit", 1), "one of logistic, squared");
    EXPECT_MENTIONS(make_loss("softmax", 1), "outputs is 1");
    EXPECT_MENTIONS(make_loss("logistic", 2), "outputs is 2");
    EXPECT_MENTIONS(make_loss("squared", 1, 2), "takes none");
    EXPECT_MENTIONS(make_loss("huber", 1, 0), "threshold");
    EXPECT_MENTIONS(make_loss("tweedie", 1, 2.5), "from 1 to 2");
    for (const double theta : {0.0, -1.0, 2e100, infinity})
        EXPECT_MENTIONS(make_loss("negative-binomial", 1, theta), "positive theta");
    EXPECT_EQ(default_loss_parameter("negative-binomial"), 1);
    EXPECT_EQ(make_loss("squared", 3)->targets_per_row(), 3);
    EXPECT_MENTIONS(make_loss("squared", 3, 2), "takes none");
}

TEST(CallbackLoss, JudgesWhatComesBack) {
    struct Reply {
        std::int32_t code;
        double curvature;
    } reply{0, -1e-17};
    const auto callback = [](void *user, std::int32_t, Index, const double *m, const double *y, double *values,
                             double *slopes, double *curvatures) {
        *values = 0;
        *slopes = *m - *y;
        *curvatures = static_cast<Reply *>(user)->curvature;
        return static_cast<Reply *>(user)->code;
    };
    const SharedLoss loss = make_callback_loss({callback, &reply});
    Rows row(*loss, {3}, {1});
    EXPECT_EQ(row.curvatures[0], 0);
    double slope = unknown;
    EXPECT_TRUE(loss->row_slopes(row.margins.data(), row.targets.data(), &slope));
    EXPECT_EQ(slope, 2);
    EXPECT_FALSE(loss->thread_safe());

    reply = {1, 1};
    EXPECT_FALSE(loss->evaluate(row.batch()));
    reply = {0, unknown};
    EXPECT_FALSE(loss->evaluate(row.batch()));
    reply = {0, -1};
    EXPECT_MENTIONS(loss->evaluate(row.batch()), "must be convex");
    reply = {-7, 1};
    EXPECT_MENTIONS(loss->evaluate(row.batch()), "the loss callback aborted with code -7");
}

} // namespace
} // namespace hybvr
