#include "problem/objective.hpp"

#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {
namespace {

// A difference below this share of F may be rounding. It is far above epsilon, since the products inside F may cancel.
constexpr double value_noise = 1e-9;
// The same for g, whose terms do not cancel, so that only the rounding of their sum counts.
constexpr double penalty_noise = 1e3 * epsilon;
// With so short a step, the prox is the projection on g's domain.
constexpr double vanishing_step = 1e-100;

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
    return regulariser.prox(vanishing_step, v, point.x, &point.penalty) && !std::isinf(point.penalty);
}

bool Objective::evaluate(Point &point, const Probes *probes) const {
    return linalg::all_finite(point.x) && !std::isinf(point.penalty) &&
           (probes != nullptr ? probes->secants.evaluate_and_measure(point, probes->request) : sum.evaluate(point));
}

double Objective::change(const Point &from, const Point &to) {
    Vector step(from.x.size());
    linalg::subtract(to.x, from.x, step);
    // By convexity, F's change lies between these two.
    const double least = linalg::dot(from.gradient, step);
    const double most = linalg::dot(to.gradient, step);
    const double trapezoid = (least + most) / 2;
    const double direct = to.smooth - from.smooth;
    if (std::isnan(direct)) return trapezoid + penalty_change(from, to);

    const double noise = value_noise * std::max(std::abs(from.smooth), std::abs(to.smooth));
    if (!shape().trusted) {
        const double excess = std::max(least - direct, direct - most);
        inconsistency = std::max(inconsistency, excess - noise - value_noise * (std::abs(least) + std::abs(most)));
    }
    const bool lost_in_rounding = most - least <= noise && std::abs(direct - trapezoid) <= noise;
    return (lost_in_rounding ? trapezoid : direct) + penalty_change(from, to);
}

double Objective::most_change(const Point &from, const Point &to) const {
    Vector step(from.x.size());
    linalg::subtract(to.x, from.x, step);
    return linalg::dot(to.gradient, step) + penalty_change(from, to);
}

double Objective::penalty_change(const Point &from, const Point &to) const {
    double total = 0;
    if (const Separable *terms = regulariser.separable()) {
        for (Index j = 0; j < terms->size(); ++j)
            if (from.x[j] != to.x[j]) total += terms->change(j, from.x[j], to.x[j]);
        return total;
    }
    const double direct = to.penalty - from.penalty;
    if (to.subgradient.empty() || std::abs(direct) > penalty_noise * std::abs(to.penalty)) return direct;
    // The difference is missing or lost in rounding, so the subgradient at `to` bounds it from above, by convexity.
    for (std::size_t j = 0; j < to.x.size(); ++j) total += to.subgradient[j] * (to.x[j] - from.x[j]);
    return std::isnan(direct) ? total : std::min(total, direct + penalty_noise * std::abs(to.penalty));
}

double Objective::slope(const Point &point, ConstSpan step) const {
    Vector gradient(step.size());
    total_gradient(point, gradient);
    return linalg::dot(gradient, step);
}

void Objective::total_gradient(const Point &point, Span out) const {
    linalg::multiply_each(regulariser.ridge(), point.x, out);
    linalg::axpy(1, point.gradient, out);
}

double forecast_gap(const Regulariser &g, const SumShape &shape, const Point &at) {
    Vector gradient = at.gradient;
    shape.centre_gradient(gradient);
    for (Index j = 0; j < shape.dimension; ++j)
        if (g.leaves_free(j, at.x[j])) gradient[j] = 0;
    return g.dual_norm()->slack(at.x, at.penalty, gradient, {}).forecast(at.smooth);
}

} // namespace hybvr
