#include "penalty/separable_dual.hpp"

namespace hybvr {
namespace {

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
        // The slack is convex in u, so it is worst at an end of the interval.
        const double at_one_end = coordinate_slack(terms, j, x[j], -scale * (v[j] + error));
        total +=
            error == 0 ? at_one_end : std::max(at_one_end, coordinate_slack(terms, j, x[j], -scale * (v[j] - error)));
    }
    return total;
}

} // namespace

DualSlack separable_slack(const Separable &terms, ConstSpan x, ConstSpan v, ConstSpan uncertainty) {
    double scale = 1;
    bool must_scale = false;
    for (Index j = 0; j < terms.size(); ++j) {
        const double error = uncertainty.empty() ? 0 : uncertainty[j];
        if ((std::abs(v[j]) + error) * scale <= terms.l1[j] || terms.l1[j] == 0) continue;
        // Only a pull towards a side without a bound must stay within the threshold.
        const double pull =
            std::max(std::isinf(terms.upper[j]) ? error - v[j] : 0, std::isinf(terms.lower[j]) ? error + v[j] : 0);
        if (pull * scale <= terms.l1[j]) continue;
        scale = terms.l1[j] / pull * (1 - 2 * epsilon);
        must_scale = must_scale || terms.l2[j] == 0;
    }
    const DualSlack unscaled{1, must_scale ? infinity : slack_at(terms, x, v, uncertainty, 1)};
    if (scale == 1) return unscaled;
    // Scaling also costs the rows something, of second order, which a small scale makes count.
    const DualSlack scaled{scale, slack_at(terms, x, v, uncertainty, scale)};
    return scaled.slack < unscaled.slack ? scaled : unscaled;
}

} // namespace hybvr
