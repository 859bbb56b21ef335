// Anderson acceleration (Anderson 1965) of an SVRG epoch (Johnson and Zhang 2013). If every epoch repeats the same
// draws, its end is a deterministic function of its snapshot, and the solution is a fixed point of that function.
#include "accel/accelerator.hpp"
#include "accel/extrapolator.hpp"
#include "linalg/vector.hpp"
#include "support/random.hpp"

namespace hybvr {
namespace {

class EpochAnderson final : public Accelerator {
  public:
    explicit EpochAnderson(const AcceleratorSetup &setup)
        : objective_(setup.objective), splitting_(setup.splitting), epoch_(setup.epoch),
          extrapolator_(objective_.dimension(), setup.history_or(default_history), setup.regularisation),
          random_(setup.seed), image_(objective_.dimension()) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!continued) {
            draws_ = random_.bits();
            extrapolator_.clear();
        }
        // An extrapolated point may raise P. It still adds a pair to the history, so the next trial goes on from it.
        for (int trial = 0; trial < most_trials; ++trial) {
            const Point &snapshot = trial == 0 ? current : candidate;
            if (!epoch_(snapshot, draws_, image_)) return false;
            extrapolator_.push(snapshot.x, image_);
            extrapolator_.extrapolate(image_);
            if (!place(snapshot, candidate) || !objective_.evaluate(candidate)) return false;
            if (objective_.change(current, candidate) < 0) return true;
        }
        return false;
    }

    void transfer(Archive &archive) override {
        archive.section("epoch-anderson", 1);
        archive(extrapolator_, random_, draws_);
    }

  private:
    // A pair costs an epoch and a pass, so more are kept and fewer are tried than in plain Anderson acceleration.
    static constexpr Index default_history = 20;
    static constexpr int most_trials = 4;
    // The step that restores feasibility uses a stale gradient, so it is only this share of a gradient step.
    static constexpr double restoring_step_share = 0.01;

    // An extrapolated point can leave g's domain. A short proximal gradient step, with the snapshot's gradient, brings
    // it back. Unlike the prox alone, such a step does not move the solution.
    bool place(const Point &snapshot, Point &candidate) {
        if (objective_.regulariser.smooth()) {
            candidate.x = image_;
            return objective_.settle(candidate);
        }
        const double step = restoring_step_share * splitting_.gradient_step();
        linalg::axpy(-step, snapshot.gradient, image_);
        return objective_.place(step, image_, candidate);
    }

    Objective &objective_;
    Splitting &splitting_;
    EpochMap epoch_;
    Extrapolator extrapolator_;
    Random random_;
    std::uint64_t draws_ = 0;
    Vector image_;
};

} // namespace

UniqueAccelerator make_epoch_anderson(const AcceleratorSetup &setup) { return std::make_unique<EpochAnderson>(setup); }

} // namespace hybvr
