// r^2 / 2 for a residual r = m - y within the threshold k, and k |r| - k^2 / 2 beyond it.
#include "loss/likelihood.hpp"
#include "loss/scalar.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "support/error.hpp"

#include <cmath>

namespace hybvr::losses {
namespace {

struct HuberFormula {
    double threshold;

    Derivatives at(double m, double y) const {
        const double residual = m - y;
        const double slope = std::min(std::max(residual, -threshold), threshold);
        return {slope * (residual - 0.5 * slope), slope, slope == residual ? 1.0 : 0.0};
    }

    // The conjugate is t y + t^2 / 2 for |t| <= k.
    double slack(double m, double y, double change) const {
        const double slope = at(m, y).slope;
        const double room = change > 0 ? threshold - slope : threshold + slope;
        const double exact = change * (0.5 * change + (slope - (m - y)));
        return std::abs(change) <= room ? exact : infinity;
    }
};

class Huber final : public FormulaLoss<HuberFormula>, private Majorant, private Likelihood {
  public:
    using FormulaLoss::FormulaLoss;

    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::any, "huber"); }
    double curvature_bound() const override { return 1; }
    bool link_is_best() const override { return false; }
    const Majorant *majorant() const override { return this; }
    const Likelihood *likelihood() const override { return this; }

  private:
    // Every row expects the share of the rows that lie within the threshold. With it, Pearson's dispersion gives the
    // covariance of an M-estimate (Huber 1981, section 7.6), without the correction for small samples.
    bool has_dispersion() const override { return true; }
    void expect_curvatures(const FittedRows &rows, Span curvatures) const override {
        std::ranges::fill(curvatures, linalg::dot(rows.weights, curvatures) / linalg::sum(rows.weights));
    }
    double log_likelihood(const FittedRows & /*rows*/) const override { return unknown; }

    // Huber's weights min(1, k / |r|) (Holland and Welsch 1977).
    void parabola_curvatures(ConstSpan margins, const double *targets, Span out) const override {
        const double threshold = formula().threshold;
        for (std::size_t i = 0; i < out.size(); ++i)
            out[i] = threshold / std::max(std::abs(margins[i] - targets[i]), threshold);
    }
};

SharedLoss make_huber(const Settings &settings) {
    const double threshold = settings.parameter;
    require(threshold > 0 && threshold < infinity, "the loss parameter is ", threshold,
            "; the huber loss needs a positive, finite threshold");
    return std::make_shared<Huber>(HuberFormula{threshold});
}

} // namespace

const Kind huber_kind{"huber", make_huber, 1};

} // namespace hybvr::losses
