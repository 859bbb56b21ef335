#include "penalty/separable_dual.hpp"

namespace hybvr {
namespace {

// g*(u) = u z - g(z) at the z that maximises it, so the slack is g(x) - g(z) - u (x - z).
double slack_at(const Separable &terms, ConstSpan x, ConstSpan v, double scale) {
    double total = 0;
    for (Index j = 0; j < terms.size(); ++j) {
        const double u = -scale * v[j];
        const double l1 = terms.l1[j];
        const bool within = std::abs(u) <= l1;
        if (x[j] == 0 && within) [[likely]]
            continue;
        if (is_free(terms, j, x[j])) continue;
        double z = u > 0 ? terms.upper[j] : terms.lower[j];
        if (terms.l2[j] > 0)
            z = terms.minimiser(j, 0, u);
        else if (within)
            z = std::clamp(0.0, terms.lower[j], terms.upper[j]);
        if (std::isinf(z)) return infinity;
        total += terms.change(j, z, x[j]) - u * (x[j] - z);
    }
    return std::max(total, 0.0);
}

} // namespace

DualSlack separable_slack(const Separable &terms, ConstSpan x, ConstSpan v) {
    double scale = 1;
    bool must_scale = false;
    for (Index j = 0; j < terms.size(); ++j) {
        if (std::abs(v[j]) * scale <= terms.l1[j] || terms.l1[j] == 0) continue;
        if (std::isfinite(v[j] < 0 ? terms.upper[j] : terms.lower[j])) continue;
        scale = terms.l1[j] / std::abs(v[j]) * (1 - 2 * epsilon);
        must_scale = must_scale || terms.l2[j] == 0;
    }
    const DualSlack unscaled{1, must_scale ? infinity : slack_at(terms, x, v, 1)};
    if (scale == 1) return unscaled;
    // Scaling also costs the rows something, of second order, which a small scale makes count.
    const DualSlack scaled{scale, slack_at(terms, x, v, scale)};
    return scaled.slack < unscaled.slack ? scaled : unscaled;
}

} // namespace hybvr
