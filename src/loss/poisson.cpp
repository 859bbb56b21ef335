// exp(m) - y m, for y >= 0.
#include "loss/exponential.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

class Poisson final : public LogLinkLoss {
  public:
    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::non_negative, "poisson"); }

    bool evaluate(const LossBatch &batch) const override {
        for_each_chunk(batch.count, [&](Index first, Index size) {
            const Exponentials means(size, 1, batch.margins[0] + first);
            fill(batch, first, size, [&](Index i, double m, double y) { return at(m, y, means[i]); });
        });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        *slopes = at(*margins, *target, continued_exp(*margins)).slope;
        return true;
    }

    double least_value(const double *target) const override {
        return *target > 0 ? *target * (1 - std::log(*target)) : 0;
    }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (*target == 0 && std::exp(margins[0]) <= remainder) directions[0] = -1;
    }

  private:
    static Derivatives at(double m, double y, Derivatives mean) {
        return {mean.value - y * m, mean.slope - y, mean.curvature};
    }

    double log_normaliser(double count, double /*weight*/) const override { return -log_gamma(count + 1); }

    double far_slack(double margin, double /*target*/, double change) const override {
        return exponential_slack(margin, continued_exp(margin).curvature, change);
    }
};

} // namespace

const Kind poisson_kind{"poisson", make_plain<Poisson>};

} // namespace hybvr::losses
