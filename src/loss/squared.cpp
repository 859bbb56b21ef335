// (y - m)^2 / 2.
#include "loss/likelihood.hpp"
#include "loss/scalar.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

struct SquaredFormula {
    static Derivatives at(double m, double y) { return {0.5 * (m - y) * (m - y), m - y, 1}; }
    static double slack(double /*m*/, double /*y*/, double change) { return 0.5 * change * change; }
};

class Squared final : public FormulaLoss<SquaredFormula> {
  public:
    void prepare_targets(Span targets) const override { check_real_targets(targets, Sign::any, "squared"); }
    double curvature_bound() const override { return 1; }
    bool quadratic() const override { return true; }
    const Likelihood *likelihood() const override { return &normal_likelihood(); }
};

} // namespace

const Kind squared_kind{"squared", make_plain<Squared>};

} // namespace hybvr::losses
