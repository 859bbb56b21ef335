// exp(b m) / b + y exp(-a m) / a, with a = power - 1 and b = 2 - power, for y >= 0.
#include "loss/exponential.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "support/error.hpp"

namespace hybvr::losses {
namespace {

class Tweedie final : public LogLinkLoss {
  public:
    explicit Tweedie(double power) : a_(power - 1), b_(2 - power) {}

    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::non_negative, "tweedie"); }

    bool evaluate(const LossBatch &batch) const override {
        for_each_chunk(batch.count, [&](Index first, Index size) {
            const Exponentials rising(size, b_, batch.margins[0] + first);
            const Exponentials falling(size, -a_, batch.margins[0] + first, batch.targets + first);
            fill(batch, first, size,
                 [&, a = a_, b = b_](Index i, double, double) { return at(a, b, rising[i], falling[i]); });
        });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        *slopes = continued_exp(b_ * *margins).slope - continued_exp(std::log(*target) - a_ * *margins).slope;
        return true;
    }

    double least_value(const double *target) const override { return std::pow(*target, b_) / (a_ * b_); }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (*target == 0 && std::exp(b_ * margins[0]) / b_ <= remainder) directions[0] = -1;
    }

  private:
    static Derivatives at(double a, double b, Derivatives rising, Derivatives falling) {
        return {rising.value * (1 / b) + falling.value * (1 / a), rising.slope - falling.slope,
                b * rising.curvature + a * falling.curvature};
    }

    bool has_dispersion() const override { return true; }
    void expect_curvatures(const FittedRows &rows, Span curvatures) const override {
        for (Index i = 0; i < rows.count(); ++i) curvatures[i] = continued_exp(b_ * rows.margins[i]).curvature;
    }
    // The density has no closed form.
    double log_likelihood(const FittedRows & /*rows*/) const override { return unknown; }

    // The conjugate has no closed form, but any split of the change between the two terms bounds the slack. The term
    // that grows takes all of it.
    double far_slack(double margin, double target, double change) const override {
        const auto term = [](double argument, double growth) {
            return exponential_slack(argument, continued_exp(argument).curvature, growth);
        };
        if (change > 0 || target == 0) return term(b_ * margin, change) / b_;
        return term(std::log(target) - a_ * margin, -change) / a_;
    }

    double a_, b_;
};

SharedLoss make_tweedie(const Settings &settings) {
    const double power = settings.parameter;
    require(power >= 1 && power <= 2, "the loss parameter is ", power,
            "; the tweedie loss needs a power from 1 to 2, where it is convex");
    if (power == 1) return poisson_kind.make(settings);
    if (power == 2) return gamma_kind.make(settings);
    return std::make_shared<Tweedie>(power);
}

} // namespace

const Kind tweedie_kind{"tweedie", make_tweedie, 1.5};

} // namespace hybvr::losses
