// A dense metric from secants is the fastest method where it suits the sum, and then a solve takes some tens of passes.
// Where it does not suit, it can take thousands: its probes cross kinks and edges, or the components have too high a
// rank. So it is on probation, and quasi-Newton takes over for good once it has shown such trouble.
#include "accel/newton/newton.hpp"

namespace hybvr {
namespace {

class Probation final : public Accelerator {
  public:
    explicit Probation(const AcceleratorSetup &setup)
        : setup_(setup), monitor_(setup.objective.monitor), method_(make_dense_newton(setup)) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!replaced_ && (troubles_ >= most_troubles || monitor_.passes() > most_passes)) replace();
        const Index failures = monitor_.failures();
        const bool found = method_->propose(current, continued, candidate);
        if (!found || monitor_.failures() > failures) ++troubles_;
        return found;
    }

    double guess(const Point &current) override { return method_->guess(current); }
    // A metric that has failed must not judge the error either, and an unknown estimate would have it built again.
    Estimate estimate(const Point &current) override {
        return replaced_ ? Estimate{.remaining = infinity} : method_->estimate(current);
    }
    Traits traits() const override { return method_->traits(); }
    const char *curvature() const override { return method_->curvature(); }

    void transfer(Archive &archive) override {
        archive.section("probation", 1);
        bool replaced = replaced_;
        archive(replaced, troubles_);
        if (replaced && !replaced_) replace();
        archive(*method_);
    }

  private:
    static constexpr Index most_troubles = 3; // rounds that found no step, or left f's domain
    static constexpr double most_passes = 50;

    void replace() {
        method_ = make_matrix_free_newton(setup_);
        replaced_ = true;
    }

    AcceleratorSetup setup_;
    const Monitor &monitor_;
    UniqueAccelerator method_;
    Index troubles_ = 0;
    bool replaced_ = false;
};

} // namespace

UniqueAccelerator make_dense_on_probation(const AcceleratorSetup &setup) { return std::make_unique<Probation>(setup); }

} // namespace hybvr
