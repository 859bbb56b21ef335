// max(tau r, (tau - 1) r) for the residual r = y - m, whose minimiser is the quantile at level tau (Koenker and Bassett
// 1978).
#include "loss/kinked/kinked_loss.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "support/error.hpp"

namespace hybvr::losses {
namespace {

struct QuantileShape {
    double level;

    Kink kink(double y) const { return {y, -level, 1 - level}; }
};

class Quantile final : public KinkedLoss<Quantile, QuantileShape> {
  public:
    using KinkedLoss::KinkedLoss;

    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::any, "quantile"); }
};

SharedLoss make_quantile(const Settings &settings) {
    const double level = settings.parameter;
    require(level > 0 && level < 1, "the loss parameter is ", level,
            "; the quantile loss needs a level strictly between 0 and 1");
    return std::make_shared<Quantile>(QuantileShape{level});
}

} // namespace

const Kind quantile_kind{"quantile", make_quantile, 0.5};

} // namespace hybvr::losses
