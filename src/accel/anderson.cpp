// Anderson acceleration of the proximal gradient method. It extrapolates the prox's input v, by the map
// v -> x - step grad F(x) with x = prox(v), so that every candidate is an output of the prox.
#include "accel/accelerator.hpp"
#include "accel/extrapolator.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class Anderson final : public Accelerator {
  public:
    explicit Anderson(const AcceleratorSetup &setup)
        : objective_(setup.objective), splitting_(setup.splitting),
          extrapolator_(objective_.dimension(), setup.history_or(10), setup.regularisation),
          trials_(setup.paper ? 1 : 10), input_(objective_.dimension()), image_(objective_.dimension()) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        splitting_.measure(current.x);
        if (step_ != splitting_.gradient_step()) {
            step_ = splitting_.gradient_step();
            extrapolator_.clear();
            continued = false;
        }
        if (!continued) find_input(current);
        // The extrapolation is not monotone, and a worse point still teaches it something.
        for (int trial = 0; trial < trials_; ++trial) {
            const Point &latest = trial == 0 ? current : candidate;
            splitting_.gradient(latest, image_);
            linalg::combine(1, latest.x, -step_, image_, image_);
            extrapolator_.push(input_, image_);
            extrapolator_.extrapolate(input_);
            if (!splitting_.place(step_, input_, candidate) || !objective_.evaluate(candidate)) break;
            if (trials_ == 1 || objective_.change(current, candidate) < 0) return true;
        }
        extrapolator_.clear();
        return false;
    }

    void transfer(Archive &archive) override {
        archive.section("anderson", 1);
        archive(extrapolator_, step_);
        archive.exactly(objective_.dimension(), input_);
    }

  private:
    // v = x + step * (a subgradient of g at x) has prox(v) = x.
    void find_input(const Point &point) {
        const Separable *terms = splitting_.regulariser().separable();
        splitting_.gradient(point, image_);
        for (Index j = 0; j < objective_.dimension(); ++j)
            input_[j] = point.x[j] + step_ * (terms != nullptr ? terms->subgradient(j, point.x[j], image_[j])
                                                               : point.subgradient[j]);
    }

    Objective &objective_;
    Splitting &splitting_;
    Extrapolator extrapolator_;
    int trials_;
    double step_ = 0;
    Vector input_, image_;
};

} // namespace

UniqueAccelerator make_anderson(const AcceleratorSetup &setup) { return std::make_unique<Anderson>(setup); }

} // namespace hybvr
