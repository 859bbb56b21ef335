// m + y exp(-m), for y > 0.
#include "loss/exponential.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

class Gamma final : public LogLinkLoss {
  public:
    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::positive, "gamma"); }

    bool evaluate(const LossBatch &batch) const override {
        for_each_chunk(batch.count, [&](Index first, Index size) {
            const Exponentials ratios(size, -1, batch.margins[0] + first, batch.targets + first);
            fill(batch, first, size, [&](Index i, double m, double /*y*/) { return at(m, ratios[i]); });
        });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        *slopes = at(*margins, continued_exp(std::log(*target) - *margins)).slope;
        return true;
    }

    double least_value(const double *target) const override { return std::log(*target) + 1; }

  private:
    static Derivatives at(double m, Derivatives ratio) { return {m + ratio.value, 1 - ratio.slope, ratio.curvature}; }

    double far_slack(double margin, double target, double change) const override {
        const double argument = std::log(target) - margin;
        return exponential_slack(argument, continued_exp(argument).curvature, -change);
    }
};

} // namespace

const Kind gamma_kind{"gamma", make_plain<Gamma>};

} // namespace hybvr::losses
