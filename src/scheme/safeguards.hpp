// The merit V, and the tests that a candidate z+ must pass:
//     V(z+) <= E = C V(z0) / (accepted + 1)^(1 + delta),     |z+ - z|_Gamma <= D min(V(z), E),
// and, except under the paper's preset, that it makes progress. Each is written so that NaN fails it.
#pragma once

#include "basic/basic.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

class Safeguards {
  public:
    // The counter of a cause of refusal, or null for acceptance.
    using Refusal = Index Results::*;

    Safeguards(Splitting &splitting, Basic &basic, const Solver &solver);

    void start(Point &first);
    // The merit of the point that may come next, or NaN. Where that lacks a subgradient of g, it gets a nearby one.
    double measure_candidate(const Point &current, Point &candidate);
    // For the point just measured, P(candidate) - P(current) being `change`.
    Refusal judge(const Point &current, const Point &candidate, double change, Index accepted);
    // Makes the point just measured the current one.
    void advance();
    // Makes any point the current one.
    void jump(Point &point);

    // Of the current point, with y at its own gradients: the residual's norm, and the merit.
    double residual() const { return current_.residual; }
    double merit() const { return current_.merit; }

    void transfer(Archive &archive);

  private:
    struct Measure {
        double residual = infinity;
        double merit = infinity;
    };

    double residual_of(Point &point);
    Measure measure(Point &point);
    void follow_step(const Point &current);

    Splitting &splitting_;
    Basic &basic_;
    const Solver &solver_;
    const Settings &settings_;

    Point first_;
    double step_ = 0; // that the measures below were taken with
    double first_merit_ = 0;
    Measure current_, candidate_;
    double least_residual_ = infinity;
    Vector window_; // the latest residual norms, for the sum and the maximum
    Vector input_, difference_;
};

} // namespace hybvr
