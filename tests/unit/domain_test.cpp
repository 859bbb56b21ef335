// Steps that must respect g's domain, and the fall that is judged from nearby, against closed forms.
#include "quadratics.hpp"
#include "scheme/edge_start.hpp"
#include "scheme/stopping/decrease.hpp"

namespace hybvr::test::domains {
namespace {

Quadratics bowl_with(const SharedPenalty &penalty) { return {Rows{{2, 1, 0, 1, 2, 0, 0, 0, 1}}, penalty}; }
SharedPenalty unit_box() { return penalties::make_elastic_net(3, 0.5, 0, {}, Vector(3), Vector(3, 1)); }

Vector confined(const SharedPenalty &penalty, const Vector &x, Vector step) {
    bowl_with(penalty).regulariser.confine(x, step);
    return step;
}

TEST(Confine, LeavesAStepThatEndsInside) {
    const Vector x{0.5, 0.5, 0.5}, step{0.25, -0.25, 0.125};
    for (const SharedPenalty &penalty :
         {unit_box(), penalties::make_l2_ball(3, 2), penalties::make_elastic_net(3, 9, 1)})
        EXPECT_EQ(confined(penalty, x, step), step);
}

TEST(Confine, TurnsAStepOutOfACornerInward) {
    expect_close(confined(unit_box(), {0, 1, 0}, {-0.4, 0.8, -4}), Vector{0.1, -0.2, 0.5}, 1e-15);
}

TEST(Confine, EndsInsideAndStillMoves) {
    Random random(1);
    const Vector x{1, 0, 0};
    for (const SharedPenalty &penalty :
         {unit_box(), penalties::make_simplex(3, 1), penalties::make_l1_ball(3, 1), penalties::make_l2_ball(3, 1)})
        for (int trial = 0; trial < 20; ++trial) {
            const Vector step = confined(penalty, x, random_vector(3, random));
            EXPECT_LT(penalty->value(plus(x, 1, step)), infinity);
            EXPECT_GT(inner(step, step), 0);
        }
}

TEST(StepInside, LiftsEveryCoordinateOffItsBoundButNotFar) {
    const Vector corner{1, 0, 0};
    for (const SharedPenalty &penalty : {unit_box(), penalties::make_simplex(3, 1)}) {
        Quadratics sum = bowl_with(penalty);
        Point point = sum.evaluated(corner);
        ASSERT_TRUE(step_inside(sum.objective, point));
        for (const double entry : point.x) EXPECT_TRUE(entry > 0 && entry < 1) << entry;
        expect_close(point.x, corner, 1e-3);
        EXPECT_NEAR(point.objective(), sum.evaluated(point.x).objective(), 1e-15);
    }
}

TEST(StepInside, DoesNotHelpWithoutAConstraint) {
    Quadratics sum = bowl_with(penalties::make_elastic_net(3, 1, 1));
    Point point = sum.evaluated({1, 0, 0});
    EXPECT_FALSE(step_inside(sum.objective, point));
    EXPECT_EQ(point.x, (Vector{1, 0, 0}));
}

TEST(FallJudgedNearby, IsAboutAFifthOfAQuadraticsFall) {
    Quadratics sum = bowl_with(penalties::make_zero(3));
    const Point reference = sum.evaluated({1, -3, 2});
    // The slope a tenth of the way is a fifth of the mean slope, and holds for the other nine tenths.
    EXPECT_NEAR(fall_judged_nearby(sum.objective, reference, sum.evaluated(Vector(3))), 0.18 * reference.objective(),
                1e-14);
}

TEST(FallJudgedNearby, LiesBetweenTheTangentsBoundAndTheTruth) {
    const SmallProblem plain(Given::linear_model, 30, 4);
    SolveParts parts(plain.problem);
    for (std::uint64_t seed = 0; seed < 40; seed += 2) {
        const Point reference = parts.evaluated(plus(Vector(plain.size()), 5, plain.random_point(seed)));
        const Point point = parts.evaluated(plain.random_point(seed + 1));
        const double fall = fall_judged_nearby(parts.objective, reference, point);
        EXPECT_LE(fall, reference.objective() - point.objective());
        EXPECT_GE(fall, inner(point.gradient, plus(reference.x, -1, point.x)) + reference.penalty - point.penalty);
    }
}

} // namespace
} // namespace hybvr::test::domains
