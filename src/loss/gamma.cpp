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

    bool has_dispersion() const override { return true; }
    void expect_curvatures(const FittedRows & /*rows*/, Span curvatures) const override {
        std::ranges::fill(curvatures, 1);
    }

    // As in R, the shape is the total weight over the deviance, which is near its maximum likelihood estimate.
    double log_likelihood(const FittedRows &rows) const override {
        const double total = linalg::sum(rows.weights);
        const double shape = total / rows.deviance;
        double sum = total * (shape * std::log(shape) - shape - log_gamma(shape) - 0.5);
        for (Index i = 0; i < rows.count(); ++i) sum -= rows.weights[i] * std::log(rows.targets[i]);
        return sum;
    }

    double far_slack(double margin, double target, double change) const override {
        const double argument = std::log(target) - margin;
        return exponential_slack(argument, continued_exp(argument).curvature, -change);
    }
};

} // namespace

const Kind gamma_kind{"gamma", make_plain<Gamma>};

} // namespace hybvr::losses
