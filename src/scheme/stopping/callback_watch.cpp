#include "scheme/stopping/callback_watch.hpp"

#include "linalg/vector.hpp"
#include "support/error.hpp"
#include "support/random.hpp"

#include <bit>
#include <utility>

namespace hybvr {
namespace {

// Along any line, a convex function's slope never falls. That needs no values, so wrong values cannot fake it.
bool slope_falls_somewhere(Objective &objective, const Objective::Evidence &evidence) {
    constexpr int pieces = 8;
    constexpr double least_share = 1e-6; // of the slopes' size; a smaller fall may be their rounding
    Vector way(evidence.from.size());
    linalg::subtract(evidence.to, evidence.from, way);
    Point point(objective.dimension());
    double highest = -infinity;
    for (int k = 0; k <= pieces; ++k) {
        const double share = static_cast<double>(k) / pieces;
        linalg::combine(1 - share, evidence.from, share, evidence.to, point.x);
        if (!objective.settle(point) || !objective.evaluate(point)) continue;
        const auto [slope, size] = linalg::dot_and_size(point.gradient, way);
        if (slope < highest - least_share * size) return true;
        highest = std::max(highest, slope - least_share * size);
    }
    return false;
}

// About how far the errors of a prox callback can raise P near this point, beyond rounding.
// If z = prox(v) with the subgradient y, then an exact prox also takes z + t y to z, for any other step t. A miss of e
// beside a kink or a bound changes g by |y e|.
double cost_of_rough_prox(const Objective &objective, const Point &at, double step) {
    if (objective.regulariser.penalty() != nullptr) return 0;
    Point first(objective.dimension());
    Vector aim(at.x.size()), second(at.x.size());
    linalg::combine(1, at.x, -step, at.gradient, aim);
    if (!objective.place(step, aim, first)) return 0;
    linalg::combine(1, first.x, step / 2, first.subgradient, aim);
    if (!objective.regulariser.prox(step / 2, aim, second)) return 0;
    constexpr double roundings = 100; // of the largest entry, which a decomposition or a long sum spreads to all
    const double rounding = roundings * epsilon * linalg::max_abs(aim);
    double cost = 0;
    for (std::size_t j = 0; j < aim.size(); ++j)
        cost += std::abs(first.subgradient[j]) * std::max(0.0, std::abs(second[j] - first.x[j]) - rounding);
    constexpr double margin = 3; // since two errors may partly cancel
    return margin * cost;
}

// F has about this curvature, and gradients of about the size `slope`.
// Over a step that a double resolves and a float does not, a coarse gradient stays the same to the last bit.
bool gradient_is_coarse(Objective &objective, const Point &at, double curvature, double slope) {
    constexpr double relative_step = 1e-11;
    constexpr double visible_roundings = 100;
    constexpr double most_changed_share = 0.1; // of the entries, since a few may happen to round the other way
    Random random;
    Vector step = at.x;
    for (double &entry : step) entry *= relative_step * random.symmetric();
    objective.regulariser.confine(at.x, step);
    if (!(curvature * linalg::norm(step) > visible_roundings * epsilon * slope)) return false;
    Point nearby(objective.dimension());
    linalg::combine(1, at.x, 1, step, nearby.x);
    if (!objective.settle(nearby) || !objective.evaluate(nearby)) return false;
    double changed = 0;
    double live = 0;
    for (std::size_t j = 0; j < step.size(); ++j) {
        if (step[j] == 0 || at.gradient[j] == 0) continue;
        ++live;
        changed += nearby.gradient[j] != at.gradient[j] ? 1 : 0;
    }
    return changed < most_changed_share * live;
}

} // namespace

void CallbackWatch::observe(const Point &current) {
    const ConstSpan falls = progress_.falls;
    if (std::has_single_bit(falls.size())) measure_prox_noise(current);
    // A solve that has reached the noise of single precision goes on for ever with falls of about that size.
    constexpr std::size_t rounds_at_noise = 8;
    constexpr double share_at_noise = 1e-11; // of the decrease
    if (falls.size() >= rounds_at_noise &&
        linalg::max_abs(falls.last(rounds_at_noise)) < share_at_noise * progress_.decrease)
        test_precision(current);
}

void CallbackWatch::test_precision(const Point &current) {
    if (objective_.shape().trusted || std::exchange(precision_tested_, true)) return;
    progress_.coarse_gradient =
        gradient_is_coarse(objective_, current, 1 / splitting_.gradient_step(), linalg::norm(reference_.gradient));
}

void CallbackWatch::measure_prox_noise(const Point &current) {
    progress_.prox_noise = cost_of_rough_prox(objective_, current, splitting_.gradient_step());
}

std::string CallbackWatch::blame_prox() const {
    return text("no further progress is possible: the prox callback is inexact, which may leave a relative error of ",
                progress_.prox_noise / progress_.decrease, "; make it more accurate, or raise the tolerance");
}

bool CallbackWatch::sees_contradiction(const Point &current, bool ending) {
    // A contradiction is forgiven up to this share of P's size at any time. When the solve is ending, it is forgiven
    // only up to this multiple of the target, or the share that is taken for the rounding of the callback's values.
    constexpr double gross_share = 1e-4;
    constexpr double targets_forgiven = 10;
    constexpr double double_rounding = 1e-9;
    constexpr double single_rounding = 1e-5;
    const Objective::Evidence &evidence = objective_.evidence;
    const double values = std::abs(current.smooth) + std::abs(reference_.smooth); // NaN if there are none
    const double size = std::isnan(values) ? progress_.decrease : values;
    double forgiven = ending ? std::max(targets_forgiven * progress_.target, double_rounding * size)
                             : gross_share * (values + progress_.decrease);
    if (!std::isnan(values)) forgiven += double_rounding * std::abs(current.smooth);
    if (!(evidence.excess > forgiven)) return false;

    // Far from zero, the rounding of x alone changes the gradient by about epsilon L |x|.
    constexpr double roundings = 100;
    Vector step(evidence.to.size());
    linalg::subtract(evidence.to, evidence.from, step);
    forgiven += roundings * epsilon * linalg::norm(evidence.to) * linalg::norm(step) / splitting_.gradient_step();
    if (!(evidence.excess > forgiven)) return false;
    if (evidence.excess > single_rounding * std::max(size, progress_.decrease)) return true;
    test_precision(current);
    return !progress_.coarse_gradient;
}

std::string CallbackWatch::explain_contradiction() const {
    const Objective::Evidence &evidence = objective_.evidence;
    if (!objective_.shape().gives_values || (!evidence.from.empty() && slope_falls_somewhere(objective_, evidence)))
        return "the objective looks non-convex: its slope falls along one of the steps, so no accuracy can be "
               "promised. If it should be convex, test the gradients with hybvr_problem_check";
    return text("the callback's values differ by ", evidence.excess,
                " from what its gradients allow a convex function; find the fault with hybvr_problem_check");
}

// These fields are part of the section of Stopping.
void CallbackWatch::transfer(Archive &archive) {
    Objective::Evidence &evidence = objective_.evidence;
    archive(precision_tested_, progress_.coarse_gradient, progress_.prox_noise, evidence.excess);
    archive.optional(objective_.dimension(), evidence.from);
    archive.exactly(std::ssize(evidence.from), evidence.to);
}

} // namespace hybvr
