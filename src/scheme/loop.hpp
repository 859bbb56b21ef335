// The one loop. In each round the accelerator proposes, the safeguards judge, and basic steps follow a refusal.
#pragma once

#include "scheme/safeguards.hpp"
#include "scheme/schedule.hpp"
#include "scheme/stopping/stopping.hpp"

namespace hybvr {

// What one solve of a path leaves for the next, to save it passes.
struct Carried {
    std::optional<Point> reference; // the point of P0
    std::optional<Point> solution;
};

class Loop {
  public:
    Loop(Objective &objective, const Problem &problem, Solver &solver, Workers &workers);

    // A solve begins with one of these two. A start sets the reference if it is not known, and resuming
    // follows a transfer from a checkpoint.
    void start(ConstSpan x, Carried &carried);
    void resume();

    bool converged() const { return converged_; }
    void take_round();

    const Point &current() const { return current_; }
    // The lowest point so far; null until the start has been evaluated.
    const Point *best() const { return started_ ? &best_ : nullptr; }
    // Brings the solver's results up to date, for the current point or, at an early end, the best.
    void publish();
    void publish_best(bool certify);

    const Basis &basis() const { return objective_.basis; }
    Index components() const { return objective_.shape().components; }
    // Names the methods, whose state a checkpoint holds.
    std::string methods() const;
    // The counters of the results are left out, since a checkpoint keeps them apart from its sections.
    void transfer(Archive &archive);

  private:
    UniqueAccelerator make_accelerator();
    bool find_start(ConstSpan x, Carried &carried);
    bool try_candidate(Stopping::Round &round);
    void take_basic_steps(Stopping::Round &round);
    void back_off(double factor);
    void move_to_next(double change, Stopping::Round &round);

    Objective &objective_;
    Solver &solver_;
    const Settings &settings_;
    Results &results_;
    double tolerance_; // that `converged_` refers to
    bool constants_are_bounds_;

    Splitting splitting_;
    Basic basic_;
    double accuracy_ = 0;
    AcceleratorSetup setup_;
    UniqueAccelerator accelerator_;
    Safeguards safeguards_;
    Schedule schedule_;
    Stopping stopping_;

    Point current_, next_, best_;
    double best_residual_ = 0; // over the step
    Index rounds_above_best_ = 0;
    bool started_ = false;
    bool continued_ = false; // the current point is the accelerator's last candidate
    bool converged_ = false;
};

} // namespace hybvr
