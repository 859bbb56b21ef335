// log(1 + exp(m)) - y m, for a proportion y of successes. The row's weight is its number of trials.
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "loss/trials.hpp"

namespace hybvr::losses {
namespace {

class Binomial final : public BuiltInLoss, private Likelihood {
  public:
    void prepare_targets(Span targets) const override { check_proportions(targets, "binomial"); }

    bool evaluate(const LossBatch &batch) const override {
        evaluate_trials(batch, 0, [](double y) { return Trials{y, 1 - y}; });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        *slopes = (1 - *target) * sigmoid(*margins) - *target * sigmoid(-*margins);
        return true;
    }

    double curvature_bound() const override { return 0.25; }
    const Likelihood *likelihood() const override { return this; }
    void to_mean(Span margins) const override { margins[0] = sigmoid(margins[0]); }

    double link(double mean_target) const override {
        const double share = std::clamp(mean_target, 0.0, 1.0);
        return std::log(share) - std::log1p(-share);
    }
    std::string why_link_is_infinite(Index /*output*/) const override {
        return "the proportions of positive weight are all 0 or all 1";
    }

    // The entropy of y.
    double least_value(const double *target) const override {
        const double y = *target;
        return y > 0 && y < 1 ? -y * std::log(y) - (1 - y) * std::log1p(-y) : 0;
    }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (*target != 0 && *target != 1) return;
        const double side = 2 * *target - 1;
        if (-log_sigmoid(side * margins[0]) <= remainder) directions[0] = side;
    }

    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const override {
        return concordant_slack(batch.count, batch.curvatures[0], changes[0], weights,
                                [&](Index i) { return trial_slack(batch.margins[0][i], changes[0][i]); });
    }

  private:
    // The logarithm of the binomial coefficient, for each trial.
    double log_normaliser(double y, double trials) const override {
        return (log_gamma(trials + 1) - log_gamma(trials * y + 1) - log_gamma(trials * (1 - y) + 1)) / trials;
    }
};

} // namespace

const Kind binomial_kind{"binomial", make_plain<Binomial>};

} // namespace hybvr::losses
