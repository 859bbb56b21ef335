#include "problem/objective.hpp"

#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {
namespace {

// A difference below this share of F may be rounding. It is far above epsilon, since the products inside F may cancel.
constexpr double value_noise = 1e-9;
// So may one below this multiple of the largest contradiction that the values have shown.
constexpr double excesses_of_noise = 10;
// The share for g, whose terms do not cancel, so that only the rounding of their sum counts.
constexpr double penalty_noise = 1e3 * epsilon;
// Without values, F counts as far from quadratic if its slope at the end of a step is this many times that at the
// start.
constexpr double wild_overshoot = 100;
// F's slope, which is a long sum, may miss the one that cancels g's by this share.
constexpr double slope_noise = 64 * epsilon;

// Where P is flat along a ray, the rounding of a callback's gradient looks like a slope that never ends. So a move that
// takes x further out must gain more than rounding can account for.
bool moves_out(const Point &from, const Point &to) {
    constexpr double least_growth = 1.001;
    return linalg::max_abs(to.x) > least_growth * linalg::max_abs(from.x);
}

} // namespace

bool Objective::place(double step, ConstSpan v, Point &point) const {
    if (!regulariser.prox(step, v, point.x, &point.penalty)) return false;
    if (regulariser.separable() == nullptr) {
        point.subgradient.resize(v.size());
        linalg::subtract(v, point.x, point.subgradient);
        linalg::scale(1 / step, point.subgradient);
    }
    return true;
}

bool Objective::settle(Point &point) const {
    point.subgradient.clear();
    if (!linalg::all_finite(point.x)) return false;
    point.penalty = regulariser.value(point.x);
    if (point.penalty < infinity) return true;
    const Vector v = point.x;
    return regulariser.project(v, point.x, &point.penalty) && !std::isinf(point.penalty);
}

bool Objective::evaluate(Point &point, const Probes *probes) const {
    return linalg::all_finite(point.x) && !std::isinf(point.penalty) &&
           (probes != nullptr ? probes->secants.evaluate_and_measure(point, probes->request) : sum.evaluate(point));
}

Objective::Change Objective::compare(const Point &from, const Point &to) {
    // By convexity, F's change lies between these two.
    const auto [least, most] = linalg::slopes_along(from.x, to.x, from.gradient, to.gradient);
    const double trapezoid = (least + most) / 2;
    const double direct = to.smooth - from.smooth;
    double of_penalty = penalty_change(from, to);
    // Where F's fall cancels g's rise to within rounding, a move outward counts as a rise.
    if (!shape().trusted && std::abs(trapezoid + of_penalty) < slope_noise * of_penalty && moves_out(from, to))
        of_penalty *= 1 + slope_noise;
    const double noise = std::isnan(direct) ? 0 : value_noise * std::max(std::abs(from.smooth), std::abs(to.smooth));
    if (!shape().trusted) {
        const double excess = std::fmax(std::max(least - direct, direct - most), (least - most) / 2) - noise -
                              value_noise * (std::abs(least) + std::abs(most));
        if (excess > evidence.excess) evidence = {excess, from.x, to.x};
    }
    // Slopes overflow only at a point that has blown up, which must not be taken for the best one.
    if (std::isnan(direct) && !std::isfinite(trapezoid)) return {infinity, infinity, 0.5};
    if (std::isnan(direct))
        return {trapezoid + of_penalty, most + of_penalty,
                most - least > wild_overshoot * std::abs(least + of_penalty) ? 0.5 : 0};
    // Terms that cancel inside F leave far more noise than its size suggests. The evidence has measured that.
    const double blur = std::max(noise, excesses_of_noise * evidence.excess);
    const double error = std::abs(direct - trapezoid);
    const bool lost_in_rounding = most - least <= blur && error <= blur;
    return {(lost_in_rounding ? trapezoid : direct) + of_penalty, most + of_penalty,
            error > blur ? std::min(error / std::abs(most - least), 0.5) : 0};
}

// Far out, the values lose their digits, which shows as a contradiction between them and the gradients.
bool Objective::is_drift(const Point &from, const Point &to, double change) const {
    return std::abs(change) < excesses_of_noise * evidence.excess && moves_out(from, to);
}

double Objective::penalty_change(const Point &from, const Point &to) const {
    if (regulariser.zero()) return 0;
    if (const Separable *terms = regulariser.separable()) return terms->change(from.x, to.x);
    const double direct = to.penalty - from.penalty;
    if (to.subgradient.empty()) return direct;
    // The subgradient at `to` bounds the change from above, by convexity. That bound carries none of the rounding of
    // g's values, which near the solution exceeds what is left of their difference once F's change has cancelled it.
    double total = 0;
    for (std::size_t j = 0; j < to.x.size(); ++j) total += to.subgradient[j] * (to.x[j] - from.x[j]);
    // That subgradient can be wrong. A short step of the prox magnifies the rounding of x in it, which adds up between
    // distant points, and after a wild step it may belong to another point. The one at `from` gives a lower bound,
    // so if that is the higher of the two, one of them is wrong, and the higher is the safer.
    if (!from.subgradient.empty())
        total = std::fmax(total, linalg::slopes_along(from.x, to.x, from.subgradient, from.subgradient).first);
    constexpr double roundings = 8;
    if (std::abs(direct) > penalty_noise * std::abs(to.penalty))
        return std::abs(total - direct) <= roundings * epsilon * std::abs(to.penalty) ? total : direct;
    // The difference of the values is missing, or lost in rounding altogether.
    return std::isnan(direct) ? total : std::min(total, direct + penalty_noise * std::abs(to.penalty));
}

double Objective::slope(const Point &point, ConstSpan step) const {
    Vector gradient(step.size());
    total_gradient(point, gradient);
    return linalg::dot(gradient, step);
}

void Objective::total_gradient(const Point &point, Span out) const {
    if (regulariser.zero() || regulariser.separable() == nullptr) {
        std::ranges::copy(point.gradient, out.begin());
        return;
    }
    linalg::multiply_each(regulariser.ridge(), point.x, out);
    linalg::axpy(1, point.gradient, out);
}

void Objective::least_subgradient(const Point &point, Span out) const {
    const Separable *terms = regulariser.separable();
    if (regulariser.smooth())
        total_gradient(point, out);
    else if (terms != nullptr)
        for (Index j = 0; j < dimension(); ++j)
            out[j] = point.gradient[j] + terms->subgradient(j, point.x[j], point.gradient[j]);
    else if (point.subgradient.empty())
        std::ranges::fill(out, infinity);
    else
        linalg::combine(1, point.gradient, 1, point.subgradient, out);
}

// It is computed as the gradient plus g's part, so that it keeps a gradient whose step is lost in the rounding of x.
bool Objective::gradient_mapping(const Point &point, double step, Span out) const {
    Vector aim(point.x.size());
    linalg::combine(1, point.x, -step, point.gradient, aim);
    if (!regulariser.prox(step, aim, out)) return false;
    linalg::subtract(aim, out, out);
    linalg::combine(1, point.gradient, 1 / step, out, out);
    return true;
}

DualSlack penalty_slack(const Regulariser &g, ConstSpan x, double value, ConstSpan v, ConstSpan uncertainty) {
    if (g.level_runs().empty()) return g.dual_norm()->slack(x, value, v, uncertainty);
    Vector relative(x.begin(), x.end());
    g.point_to_levels(relative);
    return g.dual_norm()->slack(relative, value, v, uncertainty);
}

double forecast_gap(const Regulariser &g, const SumShape &shape, const Point &at) {
    Vector gradient = at.gradient;
    shape.centre_gradient(gradient);
    return forecast_gap(g, at, gradient);
}

double forecast_gap(const Regulariser &g, const Point &at, Span centred_gradient) {
    for (const Index j : g.unpenalised())
        if (g.leaves_free(j, at.x[j])) centred_gradient[j] = 0;
    for (const Range run : g.level_runs()) centred_gradient[run.begin] = 0;
    return penalty_slack(g, at.x, at.penalty, centred_gradient, {}).forecast(at.smooth);
}

} // namespace hybvr
