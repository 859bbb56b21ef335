// log(1 + exp(-y m)), for labels y of -1 or +1.
#include "loss/exponential.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

class Logistic final : public BuiltInLoss, private Likelihood {
  public:
    void prepare_targets(Span targets) const override { prepare_two_classes(targets, "logistic"); }

    bool evaluate(const LossBatch &batch) const override {
        const auto count = static_cast<std::size_t>(batch.count);
        linalg::logistic({batch.margins[0], count}, {batch.targets, count}, {batch.values, count},
                         {batch.slopes[0], count}, {batch.curvatures[0], count});
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        *slopes = -*target * sigmoid(-*target * *margins);
        return true;
    }

    double curvature_bound() const override { return 0.25; }
    const Likelihood *likelihood() const override { return this; }
    bool classifies() const override { return true; }
    void to_mean(Span margins) const override { margins[0] = sigmoid(margins[0]); }
    double link(double mean_target) const override { return 2 * std::atanh(std::clamp(mean_target, -1.0, 1.0)); }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (-log_sigmoid(*target * margins[0]) <= remainder) directions[0] = *target;
    }

    // The slack is the relative entropy of the dual point's class probabilities to the model's: a term for each class.
    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const override {
        return concordant_slack(batch.count, batch.curvatures[0], changes[0], weights, [&](Index i) {
            const double y = batch.targets[i];
            const double agreement = y * batch.margins[0][i];
            const double gain = y * changes[0][i];
            return exponential_slack(log_sigmoid(agreement), sigmoid(agreement), gain) +
                   exponential_slack(log_sigmoid(-agreement), -y * batch.slopes[0][i], -gain);
        });
    }
};

} // namespace

const Kind logistic_kind{"logistic", make_plain<Logistic>};

} // namespace hybvr::losses
