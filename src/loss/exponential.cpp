#include "loss/exponential.hpp"

namespace hybvr::losses {

Exponentials::Exponentials(Index size, double rate, const double *margins, const double *factors) {
    const Span levels = head(levels_, size);
    if (factors == nullptr) {
        for (Index i = 0; i < size; ++i) arguments_[i] = rate * margins[i];
    } else {
        // The factor's logarithm is added to the argument. Then no factor, from 1e-300 to 1e100, can overflow the
        // product, and exponent_limit applies to the product as a whole.
        for (Index i = 0; i < size; ++i) levels[i] = factors[i] > 0 ? factors[i] : 1;
        linalg::log(levels, levels);
        for (Index i = 0; i < size; ++i) {
            const double argument = rate * margins[i] + levels[i];
            arguments_[i] = factors[i] > 0 ? argument : -infinity;
        }
    }
    for (Index i = 0; i < size; ++i) levels[i] = arguments_[i] < exponent_limit ? arguments_[i] : exponent_limit;
    linalg::exp(levels, levels);
}

double exponential_slack(double argument, double curvature, double change) {
    if (change == 0) return 0;
    if (std::abs(change) <= curvature) return change / curvature * change;
    if (change < 0) return infinity;
    // The conjugate of exp is t log t - t. That of the continued exponential is the same up to t = exp(exponent_limit).
    const double slope = curvature + change;
    const double log_slope = std::log(slope);
    return log_slope <= exponent_limit ? slope * (log_slope - argument) - change : infinity;
}

double LogLinkLoss::dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const {
    return concordant_slack(batch.count, batch.curvatures[0], changes[0], weights,
                            [&](Index i) { return far_slack(batch.margins[0][i], batch.targets[i], changes[0][i]); });
}

} // namespace hybvr::losses
