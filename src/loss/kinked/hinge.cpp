// max(0, 1 - y m), for labels y of -1 or +1. With a ridge, it is the support vector machine (Cortes and Vapnik 1995).
#include "loss/kinked/kinked_loss.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"

namespace hybvr::losses {
namespace {

struct HingeShape {
    static Kink kink(double y) { return {y, std::min(-y, 0.0), std::max(-y, 0.0)}; }
};

class Hinge final : public KinkedLoss<Hinge, HingeShape> {
  public:
    using KinkedLoss::KinkedLoss;

    void prepare_targets(Span targets) const override { prepare_two_classes(targets, "hinge"); }
    bool classifies() const override { return true; }
};

} // namespace

const Kind hinge_kind{"hinge", make_plain<Hinge>};

} // namespace hybvr::losses
