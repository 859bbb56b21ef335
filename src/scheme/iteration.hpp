// What a Session drives, round by round: the one loop, or the method of multipliers, which runs that loop on a sequence
// of subproblems.
#pragma once

#include "scheme/stopping/duality_gap.hpp"

namespace hybvr {

// What one solve of a path leaves for the next, to save it passes.
struct Carried {
    std::optional<Point> reference; // the point whose objective is P0, the scale of the tolerance
    std::optional<Point> solution;
    std::optional<DualPoint> dual;     // that proved the solution, if it is known
    std::optional<Vector> multipliers; // of the terms, at the solution
};

class Iteration {
  public:
    virtual ~Iteration() = default;

    // A solve begins with one of these two. `start` finds the reference point unless it is carried over. `resume` is
    // called once `transfer` has read a checkpoint.
    virtual void start(ConstSpan x, Carried &carried) = 0;
    virtual void resume() = 0;

    virtual bool converged() const = 0;
    // Any ending but convergence is thrown.
    virtual void take_round() = 0;

    virtual const Point &current() const = 0;
    // The best point so far; null until the start has been evaluated.
    virtual const Point *best() const = 0;
    // Brings the solver's results up to date, for the current point or, at an early end, the best.
    virtual void publish() = 0;
    virtual void publish_best(bool certify) = 0;
    // Once it has converged.
    virtual void hand_on(Carried &carried) const = 0;

    virtual const Objective &objective() const = 0;
    // Describes the methods in use. A checkpoint's state fits only an iteration with the same description.
    virtual std::string methods() const = 0;
    // The counters of the results are left out, since a checkpoint keeps them apart from its sections.
    virtual void transfer(Archive &archive) = 0;
};

} // namespace hybvr
