#include "accel/callers.hpp"

namespace hybvr {
namespace {

class CallersAccelerator final : public Accelerator {
  public:
    CallersAccelerator(Objective &objective, Callback<hybvr_accelerator_fn> callback,
                       std::function<double(const Point &)> basic_step)
        : objective_(objective), callback_(callback), basic_step_(std::move(basic_step)) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        const double step = basic_step_(current);
        objective_.monitor.poll();
        candidate.x = current.x;
        const std::int32_t code =
            callback_.function(callback_.user, continued ? 1 : 0, step, current.x.data(), current.gradient.data(),
                               candidate.x.data(), objective_.dimension());
        if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the accelerator callback aborted with code ", code);
        if (code > 0) return false;
        if (candidate.x == current.x)
            candidate = current;
        else if (!objective_.settle(candidate) || !objective_.evaluate(candidate))
            candidate.gradient.assign(candidate.x.size(), unknown); // for the loop to refuse, and count, as not finite
        return true;
    }

    void transfer(Archive &archive) override { archive.section("callers-accelerator", 1); }

  private:
    Objective &objective_;
    Callback<hybvr_accelerator_fn> callback_;
    std::function<double(const Point &)> basic_step_;
};

} // namespace

UniqueAccelerator make_callers_accelerator(const AcceleratorSetup &setup, Callback<hybvr_accelerator_fn> callback,
                                           std::function<double(const Point &)> basic_step) {
    return std::make_unique<CallersAccelerator>(setup.objective, callback, std::move(basic_step));
}

} // namespace hybvr
