// The exponential inside losses, and the dual slack of the losses that are built from it.
#pragma once

#include "loss/likelihood.hpp"
#include "loss/scalar.hpp"

#include <cmath>

namespace hybvr::losses {

inline double sigmoid(double a) { return 1 / (1 + std::exp(-a)); }
inline double log_sigmoid(double a) { return std::min(a, 0.0) - std::log1p(std::exp(-std::abs(a))); }

// Past this argument the exponential continues as its Taylor quadratic, so that it cannot overflow. Targets are at most
// 1e100, whose logarithm is below 231, so a margin that fits its target is not affected.
inline constexpr double exponent_limit = 300;

// The continued exponential, given level = exp(min(argument, exponent_limit)).
inline Derivatives continued_exp(double argument, double level) {
    const double excess = std::max(argument - exponent_limit, 0.0);
    return {level * (1 + excess * (1 + 0.5 * excess)), level * (1 + excess), level};
}

inline Derivatives continued_exp(double argument) {
    return continued_exp(argument, std::exp(std::min(argument, exponent_limit)));
}

// The continued exponential of one chunk of rows.
class Exponentials {
  public:
    // exp(rate m), or with `factors`, which may be zero, exp(rate m + log factor).
    Exponentials(Index size, double rate, const double *margins, const double *factors = nullptr);
    Derivatives operator[](Index i) const { return continued_exp(arguments_[i], levels_[i]); }

  private:
    Scratch arguments_, levels_;
};

// A bound on the dual slack of the continued exponential at an argument where it has this curvature. It is exact
// once the change exceeds the curvature, which may have underflowed.
double exponential_slack(double argument, double curvature, double change);

// Loss::dual_slack for one output of a loss with |l'''| <= l'', which is generalised self-concordance (Bach 2010).
// While |change| <= curvature, a row's slack is at most change^2 / curvature. far(i) bounds the other rows.
template <class Far>
double concordant_slack(Index count, const double *curvatures, const double *changes, const double *weights, Far far) {
    const auto near = [=](Index i) {
        const double ratio = changes[i] / (curvatures[i] > 0 ? curvatures[i] : 1);
        return std::abs(changes[i]) <= curvatures[i] ? ratio * changes[i] : infinity;
    };
    return weighted_sum(count, weights, near, far);
}

// A loss whose mean is exp(margin).
class LogLinkLoss : public BuiltInLoss, protected Likelihood {
  public:
    const Likelihood *likelihood() const final { return this; }
    double curvature_bound() const final { return infinity; }
    void to_mean(Span margins) const final { margins[0] = std::exp(margins[0]); }
    double link(double mean_target) const final { return std::log(mean_target); }

    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const final;

  private:
    // A bound on one row's slack when the change exceeds the curvature.
    virtual double far_slack(double margin, double target, double change) const = 0;
};

} // namespace hybvr::losses
