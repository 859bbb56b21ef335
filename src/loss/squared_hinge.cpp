// max(0, 1 - y m)^2, for labels y of -1 or +1.
#include "loss/scalar.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

struct SquaredHingeFormula {
    static Derivatives at(double m, double y) {
        const double hinge = std::max(1 - y * m, 0.0);
        return {hinge * hinge, -2 * y * hinge, hinge > 0 ? 2.0 : 0.0};
    }

    // The conjugate is t y + t^2 / 4 for t y <= 0. The changed slope is written as t = -2 y dual_hinge.
    static double slack(double m, double y, double change) {
        const double shortfall = 1 - y * m;
        const double hinge = std::max(shortfall, 0.0);
        const double dual_hinge = hinge - 0.5 * y * change;
        const double exact = 0.25 * change * change + 2 * dual_hinge * (hinge - shortfall);
        return dual_hinge >= 0 ? exact : infinity;
    }
};

// The best constant margin is the labels' mean, even with one class, so the default link holds.
class SquaredHinge final : public FormulaLoss<SquaredHingeFormula> {
  public:
    void prepare_targets(Span targets) const override { prepare_two_classes(targets, "squared-hinge"); }
    double curvature_bound() const override { return 2; }
    bool classifies() const override { return true; }
    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        if (SquaredHingeFormula::at(margins[0], *target).value <= remainder) directions[0] = *target;
    }
};

} // namespace

const Kind squared_hinge_kind{"squared-hinge", make_plain<SquaredHinge>};

} // namespace hybvr::losses
