#include "loss/likelihood.hpp"

#include "linalg/compensated.hpp"
#include "support/platform.hpp"

#include <numbers>

namespace hybvr {

double Likelihood::log_likelihood(const FittedRows &rows) const {
    CompensatedSum sum;
    for (Index i = 0; i < rows.count(); ++i)
        if (rows.weights[i] > 0)
            sum.add(rows.weights[i] * (log_normaliser(rows.targets[i], rows.weights[i]) - rows.values[i]));
    return sum.value();
}

namespace losses {
namespace {

class NormalLikelihood final : public Likelihood {
  public:
    bool has_dispersion() const override { return true; }

    // The slopes are the residuals, and each variance is at its maximum likelihood estimate.
    double log_likelihood(const FittedRows &rows) const override {
        double sum = 0;
        for (Index first = 0; first < std::ssize(rows.slopes); first += rows.count()) {
            double observations = 0;
            double squares = 0;
            for (Index i = 0; i < rows.count(); ++i) {
                if (rows.weights[i] == 0) continue;
                observations += 1;
                squares += rows.weights[i] * rows.slopes[first + i] * rows.slopes[first + i];
                sum += std::log(rows.weights[i]);
            }
            sum -= observations * (std::log(2 * std::numbers::pi * squares / observations) + 1);
        }
        return sum / 2;
    }
};

} // namespace

const Likelihood &normal_likelihood() {
    static const NormalLikelihood normal;
    return normal;
}

double log_gamma(double a) { return platform::log_gamma(a); }

double log_rising_factorial(double a, double count) {
    // From here on, the terms of Stirling's series that are left out are below 3e-15.
    constexpr double stirling_start = 1e4;
    if (a < stirling_start) return log_gamma(a + count) - log_gamma(a);
    return (a - 0.5) * std::log1p(count / a) + count * (std::log(a + count) - 1) + (1 / (a + count) - 1 / a) / 12;
}

} // namespace losses
} // namespace hybvr
