// |y - m|^2 / 2 for several outputs, each with a target of its own. Only the penalty couples them.
#include "loss/chunks.hpp"
#include "loss/likelihood.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

class MultiOutputSquared final : public BuiltInLoss {
  public:
    explicit MultiOutputSquared(Index outputs) : outputs_(outputs) {}

    Index targets_per_row() const override { return outputs_; }
    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::any, "squared"); }

    void sum_targets(ConstSpan targets, ConstSpan weights, Span sums) const override {
        std::ranges::fill(sums, 0);
        for (Index i = 0; i < std::ssize(targets) / outputs_; ++i)
            for (Index k = 0; k < outputs_; ++k)
                sums[k] += (weights.empty() ? 1 : weights[i]) * targets[i * outputs_ + k];
    }

    bool evaluate(const LossBatch &batch) const override {
        std::fill_n(batch.values, batch.count, 0.0);
        for (Index k = 0; k < outputs_; ++k) {
            std::fill_n(batch.curvatures[k], batch.count, 1.0);
            for (Index i = 0; i < batch.count; ++i) {
                const double residual = batch.margins[k][i] - batch.targets[i * outputs_ + k];
                batch.slopes[k][i] = residual;
                batch.values[i] += 0.5 * residual * residual;
            }
        }
        return true;
    }

    bool row_slopes(const double *margins, const double *targets, double *slopes) const override {
        for (Index k = 0; k < outputs_; ++k) slopes[k] = margins[k] - targets[k];
        return true;
    }

    double curvature_bound() const override { return 1; }
    bool quadratic() const override { return true; }
    const Likelihood *likelihood() const override { return &normal_likelihood(); }

    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const override {
        double total = 0;
        for (Index k = 0; k < outputs_; ++k) {
            const auto slack = [change = changes[k]](Index i) { return 0.5 * change[i] * change[i]; };
            total += weighted_sum(batch.count, weights, slack, slack);
        }
        return total;
    }

  private:
    Index outputs_;
};

SharedLoss make_multi_output_squared(const Settings &settings) {
    return std::make_shared<MultiOutputSquared>(settings.outputs);
}

} // namespace

const Kind multi_output_squared_kind{"squared", make_multi_output_squared, unknown, "target"};

} // namespace hybvr::losses
