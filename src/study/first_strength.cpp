// Where a path starts. At a large enough strength, the solution is that of the null model, which minimises F over the
// directions that g leaves free. The least such strength is the dual norm of F's gradient there.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "scheme/stopping/reference.hpp"
#include "study/path.hpp"
#include "study/whole_session.hpp"

#include <utility>

namespace hybvr {
namespace {

double largest_separable_strength(Solver &solver, const Problem &problem, const Separable &terms) {
    Problem null_model = problem;
    null_model.penalty = penalties::make_separable(terms.null_model());
    WholeSession session(solver, null_model);
    Vector x(problem.dimension);
    session.solve(x);
    // The solution is in the solver's basis, but penalised weights and their slopes there are the caller's too.
    const std::optional<Point> &point = session.solution();
    return point ? terms.largest_strength(point->x, point->gradient) : unknown;
}

Point evaluated_reference(Session &session, const Regulariser &g) {
    Objective objective(session.sum(), g, session.monitor(), session.basis());
    Point point(objective.dimension());
    if (!place_reference(objective, point) || !objective.evaluate(point))
        fail(HYBVR_NOT_FINITE, session.monitor().failure(), " at zero");
    return point;
}

// The slopes along g's free directions are left out, since they vanish at the null model.
double dual_norm_at(const Penalty &penalty, const Regulariser &g, const SumShape &shape, const Point &at) {
    Vector gradient = at.gradient;
    shape.centre_gradient(gradient);
    for (const Index j : g.unpenalised()) gradient[j] = 0;
    for (const Range run : g.level_runs()) gradient[run.begin] = 0;
    return penalty.dual_norm()->holding_strength(ConstSpan(at.x).first(penalty.size()),
                                                 ConstSpan(gradient).first(penalty.size()));
}

// A solve that stalls or meets a limit leaves its best point, which is near enough to start a path from.
bool ends_near_solution(const Error &error) {
    return error.status() == HYBVR_STALLED || error.status() == HYBVR_PASS_LIMIT || error.status() == HYBVR_TIME_LIMIT;
}

// Any solution's dual norm is at most its strength, and it is less only for the null model's.
double largest_norm_strength(const Solver &solver, const Problem &problem, const Penalty &penalty) {
    Solver precise = solver;
    precise.progress = {}; // The callback is given the caller's handle, which has none of these solves' results.
    constexpr double tolerance = 1e-13; // since the gradient's error is about its root
    precise.options.set("tolerance", std::min(tolerance, solver.settings().tolerance));
    WholeSession session(precise, problem);
    const Regulariser g(problem, 1, session.monitor());
    const SumShape &shape = session.sum().shape();
    Point point = evaluated_reference(session, g);
    double norm = dual_norm_at(penalty, g, shape, point);
    // The null model must be solved for if g leaves weights free, or if one of its blocks is only a constraint, since
    // no strength holds such weights at zero.
    if (!g.frees_weights(problem.penalised()) && !(penalty.constrains() && norm > 0)) return norm;

    constexpr double growth = 10;
    constexpr int most_solves = 30;
    constexpr double clearly_less = 0.5;
    Vector x(problem.dimension);
    for (int solves = 0; solves < most_solves; ++solves) {
        const double strength = norm > 0 ? growth * norm : 1;
        bool limited = false;
        try {
            session.solve(x, strength);
        } catch (const Error &error) {
            if (!ends_near_solution(error)) throw;
            limited = error.status() != HYBVR_STALLED;
        }
        session.monitor().lift_limits();
        point.x = x;
        session.basis().to_solvers(point.x);
        if (!session.sum().evaluate(point)) fail(HYBVR_NOT_FINITE, session.monitor().failure(), " at the null model");
        norm = dual_norm_at(penalty, g, shape, point);
        if (limited || norm < clearly_less * strength) break;
    }
    return norm;
}

// Without a dual norm, by bisection: the least step at which the prox takes -gradient as far as it ever will.
double largest_prox_strength(Solver &solver, const Problem &problem) {
    constexpr double extreme_step = 1e100;   // the range in which a prox must work
    constexpr double prox_rounding = 1e-13;  // relative to the prox's input
    constexpr double narrow_bracket = 1e-10; // relative to the step
    WholeSession session(solver, problem);
    const Regulariser regulariser(problem, 1, session.monitor());
    const Point point = evaluated_reference(session, regulariser);
    Vector pull(problem.dimension), limit(pull.size()), image(pull.size());
    linalg::subtract(point.x, point.gradient, pull);
    double low = 1 / extreme_step;
    double high = extreme_step;
    const auto flattened = [&](double step) {
        if (!regulariser.prox(step, pull, image)) return false;
        linalg::axpy(-1, limit, image);
        return linalg::max_abs(image) <= prox_rounding * linalg::max_abs(pull);
    };
    if (!regulariser.prox(high, pull, limit) || flattened(low)) return 0;
    while (high > low * (1 + narrow_bracket)) (flattened(std::sqrt(low * high)) ? high : low) = std::sqrt(low * high);
    return high;
}

double largest_without_terms(Solver &solver, const Problem &problem) {
    const Penalty *penalty = problem.penalty.get();
    double largest = 0;
    if (penalty != nullptr && penalty->separable() != nullptr) {
        largest = largest_separable_strength(solver, problem, *penalty->separable());
    } else {
        if (penalty != nullptr && penalty->dual_norm() != nullptr)
            largest = largest_norm_strength(solver, problem, *penalty);
        if (largest == 0) largest = largest_prox_strength(solver, problem);
    }
    require(largest > 0,
            "every strength gives the same solution: g is zero or a constraint, or the data do not pull on it");
    constexpr double margin = 1e-9; // so that rounding leaves the first solution at zero
    return largest * (1 + margin);
}

// Terms and kinks have many multipliers at the null model, so its gradient does not tell the least strength.
// Constraints may even keep g from reaching zero. This searches for the least strength at which g is as low as it gets.
double search_for_strength(const Solver &solver, const Problem &problem, double guess) {
    Solver quiet = solver;
    quiet.progress = {}; // The callback is given the caller's handle, which has none of these solves' results.
    WholeSession session(quiet, problem);
    Vector x(problem.dimension);
    const auto penalty_at = [&](double strength) {
        try {
            session.solve(x, strength);
        } catch (const Error &error) {
            if (!ends_near_solution(error)) throw;
        }
        return problem.penalty->value(ConstSpan(x).first(problem.penalised()));
    };
    constexpr double widest_ratio = 128; // to the guess, on either side
    constexpr double close_ratio = 1.01;
    constexpr double rounding_share = 1e-6;
    double high = widest_ratio * guess;
    const double least_penalty = (1 + rounding_share) * penalty_at(high);
    double low = guess;
    while (low > guess / widest_ratio && penalty_at(low) <= least_penalty) high = std::exchange(low, low / 2);
    if (low <= guess / widest_ratio) return guess; // the constraints alone decide g
    while (high > close_ratio * low) {
        const double middle = std::sqrt(low * high);
        (penalty_at(middle) <= least_penalty ? high : low) = middle;
    }
    return close_ratio * high; // so that the first solution's zeros are exact
}

} // namespace

double largest_strength(Solver &solver, const Problem &problem) {
    if (!problem.needs_multipliers()) return largest_without_terms(solver, problem);
    Problem plain = problem;
    plain.terms.clear();
    const double guess = largest_without_terms(solver, plain);
    // A ridge has no least strength, and a prox callback may give no values.
    const Separable *separable = problem.penalty ? problem.penalty->separable() : nullptr;
    const bool searchable =
        problem.penalty && (separable == nullptr || problem.penalty->blocks()->sparse_coordinates() > 0);
    return searchable ? search_for_strength(solver, problem, guess) : guess;
}

} // namespace hybvr
