// The negative binomial's negative log likelihood, for counts y >= 0 with mean mu = exp(m) and variance
// mu + mu^2 / theta (Lawless 1987). Without the terms that do not depend on m, it is
//     y log(1 + theta / mu) + theta log(1 + mu / theta).
// With z = m - log theta, that is the logistic loss of y successes and theta failures at the margin z.
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "loss/trials.hpp"
#include "support/error.hpp"

#include <limits>

namespace hybvr::losses {
namespace {

// A larger theta is the Poisson loss to the last bit, and would overflow the products with it.
constexpr double largest_theta = 1e100;

// a log(1 + b / a), which falls to 0 with a. The quotient may overflow or underflow where the result does not.
double scaled_log_of_share(double a, double b) {
    if (a == 0) return 0;
    const double quotient = b / a;
    if (quotient < std::numeric_limits<double>::min()) return b;
    return a * (std::isfinite(quotient) ? std::log1p(quotient) : std::log(b) - std::log(a));
}

class NegativeBinomial final : public LogLinkLoss {
  public:
    explicit NegativeBinomial(double theta) : theta_(theta), log_theta_(std::log(theta)) {}

    void prepare_targets(Span targets) const override {
        check_real_targets(targets, Sign::non_negative, "negative-binomial");
    }

    bool evaluate(const LossBatch &batch) const override {
        evaluate_trials(batch, log_theta_, [theta = theta_](double y) { return Trials{y, theta}; });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        const double z = *margins - log_theta_;
        *slopes = theta_ * sigmoid(z) - *target * sigmoid(-z);
        return true;
    }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (*target == 0 && -theta_ * log_sigmoid(log_theta_ - margins[0]) <= remainder) directions[0] = -1;
    }

    // At mu = y.
    double least_value(const double *target) const override {
        return scaled_log_of_share(*target, theta_) + scaled_log_of_share(theta_, *target);
    }

  private:
    void expect_curvatures(const FittedRows &rows, Span curvatures) const override {
        for (Index i = 0; i < rows.count(); ++i) curvatures[i] = theta_ * sigmoid(rows.margins[i] - log_theta_);
    }
    double log_normaliser(double count, double /*weight*/) const override {
        return log_rising_factorial(theta_, count) - log_gamma(count + 1);
    }

    double far_slack(double margin, double target, double change) const override {
        const double trials = target + theta_;
        return trials * trial_slack(margin - log_theta_, change / trials);
    }

    double theta_, log_theta_;
};

SharedLoss make_negative_binomial(const Settings &settings) {
    const double theta = settings.parameter;
    require(theta > 0 && theta <= largest_theta, "the loss parameter is ", theta,
            "; the negative-binomial loss needs a positive theta of at most 1e100");
    return std::make_shared<NegativeBinomial>(theta);
}

} // namespace

const Kind negative_binomial_kind{"negative-binomial", make_negative_binomial, 1};

} // namespace hybvr::losses
