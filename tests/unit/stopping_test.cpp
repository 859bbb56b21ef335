// The tests that end a solve, on scripted rounds, and the duality gap against the true error of a small problem.
#include "scheme/stopping/stopping.hpp"
#include "small_problem.hpp"

namespace hybvr::test {
namespace {

// Proximal gradient steps of the plain twin, until they stop moving.
Vector plain_solution(const SmallProblem &plain) {
    double largest = 0;
    for (Index i = 0; i < plain.rows(); ++i) largest = std::max(largest, plain.lipschitz(i));
    Vector x(plain.size());
    for (int step = 0; step < 20000; ++step) {
        const Vector next = plain.prox_step(x, 1 / largest, plain.mean(plain.gradients(x)));
        if (squared_distance(next, x) < 1e-30) break;
        x = next;
    }
    return x;
}

TEST(StallTest, CountsRoundsThatNeitherLowerPNorHalveTheResidual) {
    const Progress progress{.decrease = 1, .rounding = 1e-15, .falls = {}};
    StallTest test;
    const auto idle_round = [&] { test.observe({.residual = 0.9, .method = {.second_order = true}}, progress); };
    test.observe({.residual = 1, .method = {.second_order = true}}, progress);
    std::vector<Index> looks;
    for (int round = 1; round <= 8; ++round) {
        EXPECT_FALSE(test.stalled());
        idle_round();
        if (test.last_look_is_due()) looks.push_back(test.idle_rounds());
    }
    EXPECT_TRUE(test.stalled());
    EXPECT_EQ(looks, (std::vector<Index>{2, 4, 8}));

    for (const RoundReport &gain : {RoundReport{.record_fall = 1e-15, .residual = 1}, RoundReport{.residual = 0.4},
                                    RoundReport{.residual = 0.4, .step_changed = true}}) {
        idle_round();
        test.observe(gain, progress);
        EXPECT_EQ(test.idle_rounds(), 0);
    }
}

TEST(StallTest, IgnoresFallsWithinRoundingOnceTheResidualHasBeenZero) {
    const Progress progress{.decrease = 1, .target = 1e-15, .rounding = 1e-15};
    for (const double first_residual : {1e-16, 0.0}) {
        StallTest test;
        test.observe({.residual = first_residual}, progress);
        test.observe({.record_fall = 1e-17, .residual = 1e-16}, progress);
        EXPECT_EQ(test.idle_rounds(), first_residual == 0 ? 1 : 0);
    }
}

TEST(StallTest, GivesFirstOrderMethodsLongerAsTheSolveGoesOn) {
    const Progress progress{.decrease = 1, .falls = Vector(100)};
    StallTest test;
    for (int round = 0; round < 1000 && (round == 0 || !test.stalled()); ++round)
        test.observe({.residual = 1}, progress);
    EXPECT_EQ(test.idle_rounds(), 40 + 100 / 2);
}

TEST(StallTest, FiveRefusalsOfAMethodThatExploresAreAStall) {
    const Progress progress{.decrease = 1};
    for (const bool explores : {false, true}) {
        StallTest test;
        test.observe({.residual = 1}, progress);
        for (int round = 0; round < 5; ++round) {
            EXPECT_FALSE(test.stalled());
            test.observe({.residual = 1, .method = {.explores = explores}, .refused = true}, progress);
        }
        EXPECT_EQ(test.stalled(), explores);
    }
}

TEST(Retry, WaitsForTheResidualOrForMoreWork) {
    Retry retry;
    EXPECT_TRUE(retry.due(0, 1));
    retry.postpone(100, 1, 16);
    EXPECT_FALSE(retry.due(105, 0.3));
    EXPECT_TRUE(retry.due(105, 0.25));
    EXPECT_TRUE(retry.due(111, 1));
}

TEST(EstimateTest, ExtrapolatesGeometricFallsToTheirSum) {
    Vector falls;
    EXPECT_EQ(extrapolate_falls(falls), infinity);
    for (int round = 0; round < 40; ++round) falls.push_back(std::pow(0.7, round));
    EXPECT_NEAR(extrapolate_falls(falls), std::pow(0.7, 35) / 0.3, 1e-18);
    // Falls that do not shrink are taken to go on a hundred times as long.
    EXPECT_NEAR(extrapolate_falls(Vector(24, 1)), 300, 1e-9);
}

TEST(DualityGap, BoundsTheErrorAndVanishesAtTheSolution) {
    for (const Index outputs : {1, 3}) {
        const SmallProblem plain(Given::linear_model, 30, 4, outputs);
        SolveParts parts(plain.problem);
        const DualityGap duality(parts.objective, 1e9);
        const Point best = parts.evaluated(plain_solution(plain));
        for (const double distance : {0.3, 1e-2, 1e-4, 1e-6}) {
            const Point point = parts.evaluated(plus(best.x, distance, plain.random_point(3)));
            const double error = point.objective() - best.objective();
            EXPECT_GT(error, 0);
            EXPECT_GE(duality.certify(point).gap, error) << outputs << " outputs, at " << distance;
            EXPECT_GE(duality.certify_closely(point).gap, error) << outputs << " outputs, at " << distance;
            EXPECT_LE(duality.certify(point).gap, 100 * error);
        }
        EXPECT_LT(duality.certify(best).gap, 1e-14);
    }
}

TEST(DualityGap, IsNotOfferedForCallbacks) {
    const SmallProblem plain(Given::callbacks, 30, 4);
    SolveParts parts(plain.problem);
    const DualityGap duality(parts.objective, 1e9);
    const Point point = parts.evaluated(plain.random_point(1));
    EXPECT_TRUE(std::isnan(duality.forecast(point).gap));
    EXPECT_EQ(duality.certify(point).obstacle, Certificate::Obstacle::out_of_reach);
}

TEST(Stopping, PassesTheSolutionAndStallsAtAnotherPoint) {
    for (const Given given : {Given::linear_model, Given::callbacks}) {
        const SmallProblem plain(given, 30, 4);
        SolveParts parts(plain.problem);
        const double accuracy = 0;
        const AcceleratorSetup setup{parts.objective, parts.splitting, parts.workers, {}, accuracy, 0, 1e9};
        const Vector solution = plain_solution(plain);
        parts.splitting.estimate_roughly(solution);
        const auto ending_at = [&](const Vector &x) {
            const Point point = parts.evaluated(x);
            Stopping stopping(setup, nullptr, {.objective = 1e-8});
            stopping.set_reference(parts.evaluated(Vector(plain.size())));
            const RoundReport round{.fall = 0, .residual = 1, .method = {.second_order = true}};
            for (int rounds = 0; rounds < 20; ++rounds) {
                stopping.observe(point, round);
                if (const auto status = stopping.judge(point, round).status) return *status;
            }
            return hybvr_status{HYBVR_PASS_LIMIT};
        };
        EXPECT_EQ(ending_at(solution), HYBVR_OK);
        EXPECT_EQ(ending_at(plus(solution, 1e-3, plain.random_point(2))), HYBVR_STALLED);
    }
}

} // namespace
} // namespace hybvr::test
