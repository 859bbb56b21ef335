// Dense Newton, its refresh policy and damping, and the working set, against plain solves of small problems.
#include "accel/newton/damping.hpp"
#include "accel/newton/newton.hpp"
#include "accel/newton/refresh_policy.hpp"
#include "accel/structured/structured.hpp"
#include "small_problem.hpp"

namespace hybvr::test::newton_methods {
namespace {

struct MethodParts : SolveParts {
    double accuracy = 0;
    AcceleratorSetup setup{objective, splitting, workers, {}, accuracy};

    explicit MethodParts(const Problem &problem, double memory_bytes = 1e9) : SolveParts(problem) {
        setup.memory_bytes = memory_bytes;
        splitting.estimate_roughly(Vector(problem.dimension));
    }

    UniqueAccelerator working_set() { return make_working_set(setup, *sum->restriction(), *regulariser.blocks()); }

    Point proposal(Accelerator &method, const Vector &x) const {
        Point candidate(std::ssize(x));
        EXPECT_TRUE(method.propose(evaluated(x), false, candidate));
        return candidate;
    }
};

// Replaces the elastic net by its ridge.
void drop_l1(SmallProblem &plain) {
    Vector factors(plain.size() - 1, 1);
    factors.resize(plain.problem.penalised());
    plain.problem.penalty = penalties::make_elastic_net(plain.problem.penalised(), 0, SmallProblem::l2, factors);
}

Vector scaled_point(const SmallProblem &plain, double scale) {
    return plus(Vector(plain.size()), scale, plain.random_point(3));
}

// The exact proximal Newton point from x, for one output, by cyclic coordinate descent on the dense model. Coordinates
// in `held` do not move.
Vector newton_point(const SmallProblem &plain, const Vector &x, double l1, const std::vector<Index> &held = {}) {
    const Index size = plain.size();
    std::vector<Vector> hessian;
    for (Index j = 0; j < size; ++j) {
        Vector axis(size);
        axis[j] = 1;
        hessian.push_back(plain.hessian_times(x, axis));
    }
    Vector z = x;
    Vector slopes = plain.mean(plain.gradients(x));
    for (double largest_move = 1; largest_move > 1e-13;) {
        largest_move = 0;
        for (Index j = 0; j < size; ++j) {
            if (std::ranges::count(held, j) > 0) continue;
            const double pull = hessian[j][j] * z[j] - slopes[j];
            const double shrunk = std::copysign(std::max(std::abs(pull) - l1, 0.0), pull);
            const double to = j == size - 1 ? pull / hessian[j][j] : shrunk / (hessian[j][j] + SmallProblem::l2);
            slopes = plus(slopes, to - z[j], hessian[j]);
            largest_move = std::max(largest_move, std::abs(to - z[j]) / (1 + std::abs(to)));
            z[j] = to;
        }
    }
    return z;
}

// The solution of the whole problem with the coordinates in `held` at zero.
Vector plain_solution(const SmallProblem &plain, const std::vector<Index> &held = {}) {
    Vector x(plain.size());
    for (int step = 0; step < 7; ++step) x = newton_point(plain, x, SmallProblem::l1, held);
    return x;
}

std::vector<Index> zeros_of(const Vector &x) {
    std::vector<Index> zeros;
    for (Index j = 0; j < std::ssize(x); ++j)
        if (x[j] == 0) zeros.push_back(j);
    return zeros;
}

TEST(DenseNewton, FirstStepIsNewtonsStep) {
    for (const Given given : {Given::linear_model, Given::callbacks}) {
        SmallProblem plain(given, 60, 5);
        drop_l1(plain);
        MethodParts parts(plain.problem);
        const Vector x = scaled_point(plain, 0.3);
        // Secants give the Hessian to about 1e-3. Its eigenvalues are near 0.1, and the step's length is near 0.5.
        expect_close(parts.proposal(*make_dense_newton(parts.setup), x).x, newton_point(plain, x, 0),
                     given == Given::callbacks ? 5e-3 : 1e-10);
    }
}

TEST(DenseNewton, EstimateIsHalfTheSquaredNewtonDecrement) {
    SmallProblem plain(Given::linear_model, 60, 5);
    drop_l1(plain);
    MethodParts parts(plain.problem);
    const Vector x = scaled_point(plain, 0.3);
    Vector gradient = plus(plain.mean(plain.gradients(x)), SmallProblem::l2, x);
    gradient.back() -= SmallProblem::l2 * x.back();
    const Estimate estimate = make_dense_newton(parts.setup)->estimate(parts.evaluated(x));
    EXPECT_NEAR(estimate.remaining, -inner(gradient, plus(newton_point(plain, x, 0), -1, x)) / 2, 1e-12);
    EXPECT_EQ(estimate.margin, Estimate::whole_hessian);
}

TEST(DenseNewton, ProposalWithL1MinimisesTheModel) {
    const SmallProblem plain(Given::linear_model, 60, 12);
    MethodParts parts(plain.problem);
    const Vector x = scaled_point(plain, 0.3);
    const Vector z = parts.proposal(*make_dense_newton(parts.setup), x).x;
    // The minimiser is a fixed point of the proximal gradient step on the model, which is solved only roughly.
    const Vector slopes = plus(plain.mean(plain.gradients(x)), 1, plain.hessian_times(x, plus(z, -1, x)));
    expect_close(plain.prox_step(z, 1, slopes), z, 1e-5);
    EXPECT_EQ(zeros_of(z), zeros_of(newton_point(plain, x, SmallProblem::l1)));
    EXPECT_FALSE(zeros_of(z).empty());
}

TEST(DenseNewton, DampsAStepThatFails) {
    const SmallProblem plain(Given::linear_model, 60, 5);
    MethodParts parts(plain.problem);
    Vector x(plain.size());
    x.back() = 5; // The loss is nearly flat here, so Newton's step overshoots by far.
    const Vector undamped = newton_point(plain, x, SmallProblem::l1);
    const double start = parts.evaluated(x).objective();
    ASSERT_GT(parts.evaluated(undamped).objective(), start);

    const Point candidate = parts.proposal(*make_dense_newton(parts.setup), x);
    EXPECT_LT(candidate.objective(), start);
    EXPECT_LT(squared_distance(candidate.x, x), squared_distance(undamped, x) / 4);
    expect_close(candidate.gradient, plain.mean(plain.gradients(candidate.x)), 1e-12);
}

TEST(DenseNewton, ReachesTheSolutionInFewSteps) {
    for (const Given given : {Given::linear_model, Given::callbacks}) {
        const SmallProblem plain(given, 60, 12);
        MethodParts parts(plain.problem);
        const UniqueAccelerator method = make_dense_newton(parts.setup);
        Point current = parts.evaluated(scaled_point(plain, 1));
        Point next(plain.size());
        for (int step = 0; step < 8 && method->propose(current, step > 0, next); ++step) std::swap(current, next);
        expect_close(current.x, plain_solution(plain), 1e-8);
    }
}

TEST(DenseNewton, IsSecondOrderWhereAndersonAndLbfgsAreNot) {
    const SmallProblem plain(Given::linear_model, 60, 5);
    const MethodParts parts(plain.problem);
    EXPECT_TRUE(make_newton(parts.setup)->traits().second_order);
    EXPECT_FALSE(make_anderson(parts.setup)->traits().second_order);
    EXPECT_FALSE(make_lbfgs(parts.setup)->traits().second_order);
}

TEST(Damping, RaisesTheCurvatureAlongAFailedStep) {
    const SmallProblem plain(Given::linear_model, 60, 5);
    MethodParts parts(plain.problem);
    const Index size = plain.size();
    const auto curvature = make_dense_curvature(parts.setup);
    ASSERT_TRUE(curvature->refresh(parts.evaluated(scaled_point(plain, 1))));
    Damping damping(*curvature, size, false);
    const Vector step = plain.random_point(8);
    const auto along_step = [&] {
        Vector matrix = curvature->matrix();
        damping.add_to(matrix, damping.weight());
        double total = 0;
        for (Index k = 0; k < size * size; ++k) total += step[k / size] * matrix[k] * step[k % size];
        return total;
    };
    const double undamped = along_step();
    damping.raise(0.25, step, undamped);
    EXPECT_NEAR(along_step(), 4 * undamped, 1e-12);
    damping.relax();
    EXPECT_GT(along_step(), undamped);
    EXPECT_LT(along_step(), 2 * undamped);
    damping.release();
    EXPECT_EQ(along_step(), undamped);
    EXPECT_FALSE(damping.expires());
}

TEST(Damping, UsesTheWeightsOfReweightedLeastSquaresForAMajorant) {
    SmallProblem plain(Given::linear_model, 60, 5);
    LinearModel &model = *plain.problem.linear;
    model.loss = make_loss("huber", 1, 1);
    for (Index i = 0; i < plain.rows(); ++i) model.targets[i] = i % 2 == 0 ? 0.5 : 4;
    MethodParts parts(plain.problem);
    const Point zero = parts.evaluated(Vector(plain.size()));
    const auto curvature = make_dense_curvature(parts.setup);
    ASSERT_TRUE(curvature->refresh(zero));
    Damping damping(*curvature, plain.size(), parts.sum->hessian()->traits().has_majorant);
    damping.refresh(zero.x);
    EXPECT_TRUE(damping.expires());
    damping.release();
    EXPECT_GT(damping.weight(), 0);

    // The intercept's entry is the mean of the rows' weights, min(1, threshold / |residual|).
    Vector matrix(plain.size() * plain.size());
    damping.add_to(matrix, 1);
    EXPECT_NEAR(matrix.back(), (1 + 0.25) / 2, 1e-12);
}

// A policy after one step that lowered P by 1, exactly as predicted.
RefreshPolicy after_one_step(RefreshPolicy::Traits traits = {}) {
    RefreshPolicy policy(traits);
    policy.record_search();
    policy.record_step(0, 1, -1);
    return policy;
}

TEST(RefreshPolicy, ToleratesSlowerProgressWhenARefreshCostsMore) {
    RefreshPolicy policy = after_one_step();
    // Four digits for two passes are two digits a pass, and for four passes, one.
    EXPECT_FALSE(policy.due_before_step({.predicted = 0.009, .refresh_cost = 1}));
    EXPECT_TRUE(policy.due_before_step({.predicted = 0.011, .refresh_cost = 1}));
    EXPECT_FALSE(policy.due_before_step({.predicted = 0.09, .refresh_cost = 3}));
    EXPECT_TRUE(policy.due_before_step({.predicted = 0.11, .refresh_cost = 3}));
    EXPECT_TRUE(policy.due_before_step({.predicted = unknown}));
    EXPECT_TRUE(policy.due_before_step({.expires = true}));
    EXPECT_FALSE(policy.due_with_trial(0, {.predicted = 1}));
    policy.record_refresh();
    EXPECT_FALSE(policy.due_before_step({.predicted = 1, .expires = true}));
}

TEST(RefreshPolicy, WaitsForAPassThatItCanShare) {
    RefreshPolicy policy = after_one_step({.shares_passes = true});
    const RefreshPolicy::Outlook slow{.predicted = 1};
    const RefreshPolicy::Outlook fast{.predicted = 1e-9};
    EXPECT_FALSE(policy.due_before_step(slow));
    EXPECT_TRUE(policy.due_with_trial(0, slow));
    EXPECT_FALSE(policy.due_with_trial(0, fast));
    EXPECT_TRUE(policy.due_with_trial(1, fast));
    EXPECT_FALSE(policy.due_with_trial(2, slow));
    policy.record_refresh();
    EXPECT_FALSE(policy.due_with_trial(1, slow));
}

TEST(RefreshPolicy, RefreshesOnceThePointHasMovedAfterAFailedSearch) {
    RefreshPolicy policy({.shares_passes = true});
    policy.record_interruption();
    EXPECT_FALSE(policy.due_before_step({}));
    policy.record_search();
    EXPECT_FALSE(policy.due_before_step({}));
    policy.record_interruption();
    EXPECT_TRUE(policy.due_before_step({}));
}

TEST(RefreshPolicy, BlamesTheMeasurementOnlyForASlowFreshStepNearTheSolution) {
    RefreshPolicy policy = after_one_step();
    EXPECT_TRUE(policy.wants_accuracy({.predicted = 0.1}, 1e6));
    EXPECT_FALSE(policy.wants_accuracy({.predicted = 0.01}, 1e6));
    EXPECT_FALSE(policy.wants_accuracy({.predicted = 0.1}, 1));
    policy.record_step(0, 1, -1);
    EXPECT_FALSE(policy.wants_accuracy({.predicted = 0.1}, 1e6));
}

TEST(RefreshPolicy, JudgesStepsByTheirPredictions) {
    RefreshPolicy policy = after_one_step();
    EXPECT_FALSE(policy.steady());
    EXPECT_FALSE(policy.line_search_pays({.refresh_cost = 10}));
    policy.record_step(0, 1e-4, -1e-4);
    EXPECT_TRUE(policy.steady());
    policy.record_step(0, 1e-4, -2e-4);
    EXPECT_FALSE(policy.steady());
    EXPECT_TRUE(policy.line_search_pays({.refresh_cost = 10}));
    EXPECT_FALSE(policy.line_search_pays({.refresh_cost = 1}));
    EXPECT_DOUBLE_EQ(policy.total_decrease(), 1.0003);

    RefreshPolicy without_values = after_one_step({.gives_values = false});
    without_values.record_step(0, 5, -5);
    EXPECT_EQ(without_values.total_decrease(), 1);
}

TEST(WorkingSet, AddsAViolatingColumnAndSolvesOnItsColumns) {
    const SmallProblem plain(Given::linear_model, 30, 60);
    MethodParts parts(plain.problem);
    // Start from the best point that does without the solution's smallest weight.
    const Vector solution = plain_solution(plain);
    Index missing = -1;
    for (Index j = 0; j < plain.size() - 1; ++j)
        if (solution[j] != 0 && (missing < 0 || std::abs(solution[j]) < std::abs(solution[missing]))) missing = j;
    const Vector x = plain_solution(plain, {missing});
    ASSERT_GT(std::abs(plain.mean(plain.gradients(x))[missing]), SmallProblem::l1);

    const Point candidate = parts.proposal(*parts.working_set(), x);
    EXPECT_NE(candidate.x[missing], 0);
    expect_close(candidate.x, solution, 1e-8);
    // It is evaluated on all columns, and not just its own.
    expect_close(candidate.gradient, plain.mean(plain.gradients(candidate.x)), 1e-12);
}

TEST(WorkingSet, TakesOnlyTheWorstViolatorsWhenThereAreMany) {
    const SmallProblem plain(Given::linear_model, 30, 300);
    MethodParts parts(plain.problem);
    const Vector zero(plain.size());
    // The labels are balanced, so the intercept has no slope, and centring does not change the gradient.
    const Vector gradient = plain.mean(plain.gradients(zero));
    Vector sizes;
    for (const double slope : gradient) sizes.push_back(std::abs(slope));
    std::ranges::sort(sizes, std::greater());
    constexpr Index limit = 50;
    ASSERT_GT(sizes[limit], SmallProblem::l1);

    const Point candidate = parts.proposal(*parts.working_set(), zero);
    EXPECT_LT(candidate.objective(), parts.evaluated(zero).objective());
    for (Index j = 0; j < plain.size() - 1; ++j)
        EXPECT_TRUE(candidate.x[j] == 0 || std::abs(gradient[j]) > sizes[limit]) << "column " << j;
}

TEST(WorkingSet, FallsBackOnTheWholeProblemUnderATightBudget) {
    const SmallProblem plain(Given::linear_model, 30, 60);
    MethodParts parts(plain.problem, 100);
    const UniqueAccelerator method = parts.working_set();
    const Vector zero(plain.size());
    Point current = parts.proposal(*method, zero);
    EXPECT_EQ(current.x, parts.proposal(*make_matrix_free_newton(parts.setup), zero).x);

    Point next(plain.size());
    for (int step = 0; step < 200 && method->propose(current, true, next); ++step) std::swap(current, next);
    expect_close(current.x, plain_solution(plain), 1e-6);
}

} // namespace
} // namespace hybvr::test::newton_methods
