#include "penalty/separable.hpp"

namespace hybvr {
namespace {

// No strength of a ridge sets a weight to zero, so its path has no natural start. As in glmnet (Friedman, Hastie and
// Tibshirani 2010), it starts where that of an elastic net with this share of l1 would.
constexpr double ridge_as_l1 = 1e-3;

// g*(u) = u z - g(z) at the z that maximises it, so the slack is g(x) - g(z) - u (x - z).
double coordinate_slack(const Separable &terms, Index j, double x, double u) {
    double z = u > 0 ? terms.upper[j] : terms.lower[j];
    if (terms.l2[j] > 0)
        z = terms.minimiser(j, 0, u);
    else if (std::abs(u) <= terms.l1[j])
        z = std::clamp(0.0, terms.lower[j], terms.upper[j]);
    return std::isinf(z) ? infinity : std::max(terms.change(j, z, x) - u * (x - z), 0.0);
}

double slack_at(const Separable &terms, ConstSpan x, ConstSpan v, ConstSpan uncertainty, double scale) {
    double total = 0;
    for (Index j = 0; j < terms.size(); ++j) {
        const double error = uncertainty.empty() ? 0 : uncertainty[j];
        if (x[j] == 0 && scale * (std::abs(v[j]) + error) <= terms.l1[j]) [[likely]]
            continue;
        if (terms.smooth(j) && terms.l2[j] > 0) { // A plain ridge is common, and has a closed form.
            const double residual = std::abs(terms.l2[j] * x[j] + scale * v[j]) + scale * error;
            total += residual / terms.l2[j] * residual / 2;
            continue;
        }
        // The slack is convex in u, so it is worst at an end of the interval.
        const double at_one_end = coordinate_slack(terms, j, x[j], -scale * (v[j] + error));
        total +=
            error == 0 ? at_one_end : std::max(at_one_end, coordinate_slack(terms, j, x[j], -scale * (v[j] - error)));
    }
    return total;
}

} // namespace

bool Separable::smooth() const {
    for (Index j = 0; j < size(); ++j)
        if (!smooth(j)) return false;
    return true;
}

bool Separable::within_bounds(ConstSpan x) const {
    for (Index j = 0; j < size(); ++j)
        if (x[j] < lower[j] || x[j] > upper[j]) return false;
    return true;
}

double Separable::value(ConstSpan x) const {
    double total = 0;
    for (Index j = 0; j < size(); ++j)
        if (x[j] != 0) total += value(j, x[j]);
    return total;
}

double Separable::change(ConstSpan from, ConstSpan to) const {
    double total = 0;
    for (Index j = 0; j < size(); ++j)
        if (from[j] != to[j]) total += change(j, from[j], to[j]);
    return total;
}

Separable Separable::without_ridge() const {
    Separable rest = *this;
    std::ranges::fill(rest.l2, 0);
    return rest;
}

Separable Separable::null_model() const {
    Separable held(size());
    for (Index j = 0; j < size(); ++j) {
        held.lower[j] = unpenalised(j) ? lower[j] : nearest_to_zero(j);
        held.upper[j] = unpenalised(j) ? upper[j] : nearest_to_zero(j);
    }
    return held;
}

double Separable::largest_strength(ConstSpan x, ConstSpan gradient) const {
    const bool has_l1 = std::ranges::any_of(l1, [](double threshold) { return threshold > 0; });
    double largest = 0;
    for (Index j = 0; j < size(); ++j) {
        const double threshold = has_l1 ? l1[j] : ridge_as_l1 * l2[j];
        const bool blocked = x[j] == (gradient[j] < 0 ? upper[j] : lower[j]);
        if (threshold > 0 && !blocked) largest = std::max(largest, std::abs(gradient[j]) / threshold);
    }
    return largest;
}

DualSlack Separable::dual_slack(ConstSpan x, ConstSpan v, ConstSpan uncertainty) const {
    double scale = 1;
    bool must_scale = false;
    for (Index j = 0; j < size(); ++j) {
        const double error = uncertainty.empty() ? 0 : uncertainty[j];
        if ((std::abs(v[j]) + error) * scale <= l1[j] || l1[j] == 0) continue;
        // Only a pull towards a side without a bound must stay within the threshold.
        const double pull = std::max(std::isinf(upper[j]) ? error - v[j] : 0, std::isinf(lower[j]) ? error + v[j] : 0);
        if (pull * scale <= l1[j]) continue;
        scale = l1[j] / pull * (1 - 2 * epsilon);
        must_scale = must_scale || l2[j] == 0;
    }
    const DualSlack unscaled{1, must_scale ? infinity : slack_at(*this, x, v, uncertainty, 1)};
    if (scale == 1) return unscaled;
    // Scaling the dual point also adds to the rows' share of the gap. That is of second order in 1 - scale, and is left
    // out of this comparison, though it matters if the scale is small.
    const DualSlack scaled{scale, slack_at(*this, x, v, uncertainty, scale)};
    return scaled.slack < unscaled.slack ? scaled : unscaled;
}

} // namespace hybvr
