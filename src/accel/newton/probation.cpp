// A dense metric from secants is the fastest method where it suits the sum, and then a solve takes some tens of passes.
// Where it does not suit, it can take thousands: its probes cross kinks and edges, or the components have too high a
// rank. So it is on probation, and quasi-Newton takes over once it has shown such trouble.
//
// Quasi-Newton has a weakness of its own. Its pairs cannot resolve curvatures that span over 16 decades, as they do
// when the variables' units are far apart, while a dense metric is scaled to its diagonal. So whenever quasi-Newton has
// had many times the passes that should fill its matrix, the dense metric gets another turn.
#include "accel/newton/newton.hpp"

namespace hybvr {
namespace {

class Probation final : public Accelerator {
  public:
    Probation(const AcceleratorSetup &setup, bool dense_first)
        : setup_(setup), monitor_(setup.objective.monitor), dense_first_(dense_first) {
        begin_turn();
    }

    bool evaluate_start(Point &start) override { return method_->evaluate_start(start); }

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (turn_is_over()) {
            ++turn_;
            troubles_ = 0;
            turn_began_ = monitor_.passes();
            begin_turn();
        }
        const Index failures = monitor_.failures();
        const bool found = method_->propose(current, continued, candidate);
        if (!found || monitor_.failures() > failures) ++troubles_;
        return found;
    }

    double guess(const Point &current) override { return method_->guess(current); }
    // A metric that has failed must not judge the error either, and an unknown estimate would have it built again.
    Estimate estimate(const Point &current) override {
        return turn_ > 0 ? Estimate{.remaining = infinity} : method_->estimate(current);
    }
    Traits traits() const override { return method_->traits(); }
    const char *curvature() const override { return method_->curvature(); }

    void transfer(Archive &archive) override {
        archive.section("probation", 2);
        archive(turn_, turn_began_, troubles_);
        Archive::expect(turn_ >= 0 && turn_ < most_turns && troubles_ >= 0 && troubles_ < most_turns);
        if (archive.reading()) begin_turn();
        archive(*method_);
    }

  private:
    static constexpr Index most_troubles = 3; // rounds that found no step, or left f's domain
    static constexpr Index most_turns = Index{1} << 48U;
    // The passes of the dense metric's first turn, and of its later ones, when there is little to lose.
    static constexpr double first_dense_turn = 50;
    static constexpr double later_dense_turn = 300;
    // Those of a turn of quasi-Newton.
    static constexpr double least_long_turn = 500;
    static constexpr double long_turn_per_coordinate = 20;

    bool dense() const { return (turn_ % 2 == 0) == dense_first_; }

    bool turn_is_over() const {
        const double passes = monitor_.passes() - turn_began_;
        if (dense()) return troubles_ >= most_troubles || passes > (turn_ == 0 ? first_dense_turn : later_dense_turn);
        return passes > least_long_turn + long_turn_per_coordinate * static_cast<double>(setup_.objective.dimension());
    }

    void begin_turn() { method_ = dense() ? make_dense_newton(setup_) : make_matrix_free_newton(setup_); }

    AcceleratorSetup setup_;
    const Monitor &monitor_;
    bool dense_first_;
    UniqueAccelerator method_;
    Index turn_ = 0;
    double turn_began_ = 0;
    Index troubles_ = 0;
};

} // namespace

UniqueAccelerator make_dense_on_probation(const AcceleratorSetup &setup, bool dense_first) {
    return std::make_unique<Probation>(setup, dense_first);
}

} // namespace hybvr
