// The hybrid scheme (Sadeghi and Giselsson 2021, Algorithm 1). In each round the accelerator proposes a candidate and
// the safeguards test it. If they refuse it, or it is not the accelerator's turn, the round is a run of basic steps.
#pragma once

#include "scheme/safeguards.hpp"
#include "scheme/schedule.hpp"
#include "scheme/stopping/stopping.hpp"

namespace hybvr {

// What one solve of a path leaves for the next, to save it passes.
struct Carried {
    std::optional<Point> reference; // the point whose objective is P0, the scale of the tolerance
    std::optional<Point> solution;
    std::optional<DualPoint> dual; // that proved the solution, if it is known
};

class Loop {
  public:
    Loop(Objective &objective, const Problem &problem, Solver &solver, Workers &workers,
         Heirlooms *heirlooms = nullptr);

    // A solve begins with one of these two. `start` finds the reference point unless it is carried over. `resume` is
    // called once `transfer` has read a checkpoint.
    void start(ConstSpan x, Carried &carried);
    void resume();

    bool converged() const { return converged_; }
    void take_round();

    const Point &current() const { return current_; }
    const std::optional<DualPoint> &dual() const { return stopping_.dual(); }
    // The lowest point so far; null until the start has been evaluated.
    const Point *best() const { return started_ ? &best_ : nullptr; }
    // Brings the solver's results up to date, for the current point or, at an early end, the best.
    void publish();
    void publish_best(bool certify);

    const Basis &basis() const { return objective_.basis; }
    Index components() const { return objective_.shape().components; }
    // Describes the methods in use. A checkpoint's state fits only a loop with the same description.
    std::string methods() const;
    // The counters of the results are left out, since a checkpoint keeps them apart from its sections.
    void transfer(Archive &archive);

  private:
    UniqueAccelerator make_accelerator();
    Stopping::Tolerances wanted_tolerances() const;
    bool find_start(ConstSpan x, Carried &carried);
    bool judge_round(Stopping::Round round);
    bool try_candidate(Stopping::Round &round);
    void take_basic_steps(Stopping::Round &round);
    void back_off(double factor);
    void move_to_next(const Objective::Change &change, Stopping::Round &round);

    Objective &objective_;
    Solver &solver_;
    const Settings &settings_;
    const Policy policy_;
    Results &results_;
    Stopping::Tolerances tolerances_; // those that `converged_` was decided with, which a resumed solve may tighten
    bool constants_are_bounds_;       // the L_i are proven, and the step comes from them, so it cannot be too long

    Splitting splitting_;
    Basic basic_;
    double accuracy_ = 0;
    AcceleratorSetup setup_;
    UniqueAccelerator accelerator_;
    std::string first_curvature_; // an accelerator may change its form as it learns
    Safeguards safeguards_;
    Schedule schedule_;
    Stopping stopping_;

    Point current_, next_, best_;
    double best_residual_ = 0; // at `best_`, divided by the step so that it stays comparable when the step changes
    Index rounds_above_best_ = 0;
    bool started_ = false;
    bool continued_ = false; // the current point is the accelerator's last candidate
    bool converged_ = false;
};

} // namespace hybvr
