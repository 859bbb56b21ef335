// Hindsight's verdicts on quadratics, whose true error is their value.
#include "quadratics.hpp"
#include "scheme/stopping/hindsight.hpp"

namespace hybvr::test::hindsight_verdicts {
namespace {

constexpr double allowed_error = 1e-12;

struct Witness {
    Quadratics sum;
    Hindsight hindsight{sum.objective, 1e-8};

    Witness(const Vector &hessian, Index size, double ridge = 0)
        : sum(Rows{hessian}, penalties::make_elastic_net(size, 0, ridge)) {}

    // A round of one pass that ends at x.
    Point arrive(const Vector &x, const Vector &step) {
        const Point from = sum.evaluated(plus(x, -1, step));
        Point to = sum.evaluated(x);
        hindsight.observe(to, {.fall = from.objective() - to.objective(), .step = step, .last_gradient = from.gradient},
                          allowed_error);
        return to;
    }
    void search(const Point &at, int passes, double fall = 0) {
        for (int pass = 0; pass < passes; ++pass) {
            hindsight.observe(at, {.fall = fall, .searched = 1}, allowed_error);
        }
    }
    bool rules_out_error(const Point &at) const { return hindsight.rules_out_error(at, allowed_error, StallTest()); }
    bool found_nothing(const Point &at) const { return hindsight.found_nothing(at, allowed_error, StallTest()); }
};

// Its curvature is 2 along (1, 1), and 2e-10 along (1, -1).
Vector narrow_valley() {
    Vector hessian(4);
    add_outer(hessian, 1, {1, 1});
    add_outer(hessian, 1e-10, {1, -1});
    return hessian;
}

TEST(Hindsight, RefusesAPointWhoseErrorHidesInAFlatDirection) {
    Witness witness(narrow_valley(), 2);
    const Point point = witness.arrive({0.1, -0.1}, {1, 1});
    ASSERT_GT(point.objective(), allowed_error);
    ASSERT_LT(inner(point.gradient, point.gradient), 1e-8 * allowed_error);
    witness.search(point, 100);
    EXPECT_FALSE(witness.rules_out_error(point));
    EXPECT_FALSE(witness.found_nothing(point));
}

TEST(Hindsight, AcceptsASolvedPointOnceItKnowsSomeCurvature) {
    Witness witness(narrow_valley(), 2), restored(narrow_valley(), 2);
    const Vector x{1e-18, 1e-18};
    EXPECT_FALSE(witness.rules_out_error(witness.sum.evaluated(x)));
    const Point point = witness.arrive(x, {1, 1});
    EXPECT_TRUE(witness.rules_out_error(point));
    copy_by_archive(witness.hindsight, restored.hindsight);
    EXPECT_TRUE(restored.rules_out_error(point));

    // A step far from quadratic leaves nothing known.
    const Vector step{1, 1}, gradient{-2, -2};
    witness.hindsight.observe(point, {.fall = 2, .roughness = 0.3, .step = step, .last_gradient = gradient},
                              allowed_error);
    EXPECT_FALSE(witness.rules_out_error(point));
}

StallTest stalled_solve() {
    Index idle_rounds = 100, patience = 1, since_halving = 100;
    double least_residual = 0;
    Bytes bytes;
    Archive writer(bytes);
    writer(idle_rounds, patience, least_residual, since_halving);
    Archive reader{std::span<const unsigned char>(bytes)};
    StallTest stall;
    stall.transfer(reader);
    return stall;
}

TEST(Hindsight, AsksMoreWhileTheRoundsStillGain) {
    Witness witness(narrow_valley(), 2);
    const Point point = witness.arrive({1e-16, 1e-16}, {1, 1});
    EXPECT_FALSE(witness.rules_out_error(point));
    EXPECT_TRUE(witness.hindsight.rules_out_error(point, allowed_error, stalled_solve()));
}

// The minima are the points (t, -t), and x misses one by its last bit.
TEST(Hindsight, ForgivesAStalledSolveTheRoundingOfXAndNoMore) {
    Witness witness(Vector(4, 1), 2);
    const Point rounded = witness.arrive({1e6, std::nextafter(-1e6, 0.0)}, {1, 1});
    witness.search(rounded, 100);
    EXPECT_FALSE(witness.found_nothing(rounded));
    EXPECT_TRUE(witness.hindsight.found_nothing(rounded, allowed_error, stalled_solve()));

    // This residual is smaller, but the error is real.
    Witness misled(narrow_valley(), 2);
    const Point unsolved = misled.arrive({0.3, -0.3}, {1, 1});
    ASSERT_GT(unsolved.objective(), allowed_error);
    ASSERT_LT(inner(unsolved.gradient, unsolved.gradient), inner(rounded.gradient, rounded.gradient));
    misled.search(unsolved, 100);
    EXPECT_FALSE(misled.hindsight.found_nothing(unsolved, allowed_error, stalled_solve()));
}

TEST(Hindsight, IsExactForARidgeAlone) {
    const Witness witness(Vector(4), 2, 0.3);
    const Point point = witness.sum.evaluated({1, -2});
    EXPECT_TRUE(witness.hindsight.rules_out_error(point, 1.001 * point.objective(), StallTest()));
    EXPECT_FALSE(witness.hindsight.rules_out_error(point, 0.999 * point.objective(), StallTest()));
}

constexpr Index many = 500;

Vector identity_of_many() {
    Vector identity(many * many);
    add_diagonal(identity, Vector(many, 1));
    return identity;
}

TEST(Hindsight, AsksLessInManyDimensionsAfterALongAndFruitlessSearch) {
    Witness witness(identity_of_many(), many);
    const Point point = witness.arrive(Vector(many, 1e-12), Vector(many, 1));
    EXPECT_FALSE(witness.rules_out_error(point));
    witness.search(point, 5);
    EXPECT_FALSE(witness.found_nothing(point));
    witness.search(point, 5);
    EXPECT_TRUE(witness.found_nothing(point));
    witness.search(point, 1, allowed_error / 2);
    EXPECT_FALSE(witness.found_nothing(point));
}

TEST(Hindsight, AsksMoreOfASolveThatHasTakenMorePassesThanItHasVariables) {
    Witness witness(identity_of_many(), many);
    const Point point = witness.arrive(Vector(many, 1e-12), Vector(many, 1));
    witness.search(point, many / 10);
    EXPECT_TRUE(witness.found_nothing(point));
    witness.search(point, 4 * many);
    EXPECT_FALSE(witness.found_nothing(point));
}

TEST(Hindsight, DoesNotTrustASearchWhoseResidualHasStoppedFalling) {
    Witness witness(identity_of_many(), many);
    const Point point = witness.arrive(Vector(many, 1e-12), Vector(many, 1));
    witness.search(point, 10);
    const Progress progress{.decrease = 1};
    StallTest stall;
    for (int round = 0; round < 10; ++round) stall.observe({.record_fall = 1, .residual = 1}, progress);
    EXPECT_FALSE(witness.hindsight.found_nothing(point, allowed_error, stall));
    stall.observe({.record_fall = 1, .residual = 0.4}, progress);
    EXPECT_TRUE(witness.hindsight.found_nothing(point, allowed_error, stall));
}

} // namespace
} // namespace hybvr::test::hindsight_verdicts
