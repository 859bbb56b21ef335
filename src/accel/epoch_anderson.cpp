// Anderson acceleration of a whole SVRG epoch. With its draws frozen, an epoch is a deterministic map of
// its snapshot, and the solution is its fixed point.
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
          extrapolator_(objective_.dimension(), setup.history_or(20), setup.regularisation), random_(setup.seed),
          image_(objective_.dimension()) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!continued) {
            draws_ = random_.bits();
            extrapolator_.clear();
        }
        // The extrapolation is not monotone, and a worse point still teaches it something.
        for (int trial = 0; trial < 4; ++trial) {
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
    // An extrapolation can leave g's domain. A short step with the snapshot's gradient brings it back through
    // the prox, and leaves the solution where it is.
    bool place(const Point &snapshot, Point &candidate) {
        if (objective_.regulariser.smooth()) {
            candidate.x = image_;
            return objective_.settle(candidate);
        }
        const double step = 0.01 * splitting_.gradient_step();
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
