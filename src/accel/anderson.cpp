// Anderson acceleration (Anderson 1965; Walker and Ni 2011) of the proximal gradient method. As in Mai and Johansson
// (2020), it extrapolates the prox's input v, whose fixed-point map is v -> x - step grad F(x) with x = prox(v).
// Every candidate is then an output of the prox, and so is feasible.
#include "accel/accelerator.hpp"
#include "accel/extrapolator.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class Anderson final : public Accelerator {
  public:
    explicit Anderson(const AcceleratorSetup &setup)
        : objective_(setup.objective), splitting_(setup.splitting),
          extrapolator_(objective_.dimension(), setup.history_or(default_history), setup.regularisation),
          trials_(setup.policy.monotone_anderson ? most_trials : 1), input_(objective_.dimension()),
          image_(objective_.dimension()) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        splitting_.measure(current.x);
        if (step_ != splitting_.gradient_step()) {
            step_ = splitting_.gradient_step();
            extrapolator_.clear();
            continued = false;
        }
        if (!continued) find_input(current);
        // An extrapolated point may raise P. It still adds a pair to the history, so the next trial goes on from it.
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
    // Older pairs describe the map far from here, and mostly worsen the conditioning of the least-squares problem.
    static constexpr Index default_history = 10;
    // Enough trials to replace the whole of that history once. Each costs a pass.
    static constexpr int most_trials = 10;

    // Finds an input v with prox(v) = x, for a point that came from elsewhere: v = x + step * (a subgradient of g).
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
