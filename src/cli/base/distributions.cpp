#include "base/distributions.hpp"

#include <cmath>
#include <limits>
#include <numbers>

namespace hybvr::cli {
namespace {

// The regularised incomplete beta function I_x(a, b), where y = 1 - x. It is a factor over the continued fraction
// 1 + d_1 / (1 + d_2 / (1 + ...)) of Abramowitz and Stegun, 26.5.8, which is evaluated by Lentz's method.
double incomplete_beta(double a, double b, double x, double y) {
    constexpr int most_terms = 100'000; // it needs about the root of the larger parameter
    // The fraction converges quickly only on this side of the distribution's peak.
    if (x * (b + 1) > y * (a + 1)) return 1 - incomplete_beta(b, a, y, x);
    double fraction = 1, numerator_ratio = 1, denominator_ratio = 0;
    for (int term = 1; term <= most_terms; ++term) {
        const int m = term / 2;
        const double d = (term % 2 == 0 ? m * (b - m) : -(a + m) * (a + b + m)) * x / ((a + term - 1) * (a + term));
        numerator_ratio = 1 + d / numerator_ratio;
        denominator_ratio = 1 / (1 + d * denominator_ratio);
        const double change = numerator_ratio * denominator_ratio;
        fraction *= change;
        if (std::abs(change - 1) <= std::numeric_limits<double>::epsilon()) break;
    }
    const double log_beta = std::lgamma(a) + std::lgamma(b) - std::lgamma(a + b);
    return std::exp(a * std::log(x) + b * std::log(y) - log_beta) / (a * fraction);
}

} // namespace

double two_sided_tail(double t, double degrees_of_freedom) {
    if (std::isnan(t) || !(degrees_of_freedom > 0)) return std::numeric_limits<double>::quiet_NaN();
    if (std::isinf(degrees_of_freedom)) return std::erfc(std::abs(t) / std::numbers::sqrt2);
    const double ratio = t * t / degrees_of_freedom;
    if (std::isinf(ratio)) return 0;
    return incomplete_beta(degrees_of_freedom / 2, 0.5, 1 / (1 + ratio), ratio / (1 + ratio));
}

double critical_value(double tail, double degrees_of_freedom) {
    if (!(degrees_of_freedom > 0)) return std::numeric_limits<double>::quiet_NaN();
    double low = 0, high = 1;
    while (two_sided_tail(high, degrees_of_freedom) > tail) high *= 2;
    for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
        const double middle = (low + high) / 2;
        (two_sided_tail(middle, degrees_of_freedom) > tail ? low : high) = middle;
    }
    return low;
}

} // namespace hybvr::cli
