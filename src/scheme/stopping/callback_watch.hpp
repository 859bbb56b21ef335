// Watches the caller's callbacks, on which the promise of accuracy rests: whether they are those of a convex function,
// and how precise they are.
#pragma once

#include "problem/splitting.hpp"
#include "scheme/stopping/progress.hpp"

namespace hybvr {

class CallbackWatch {
  public:
    // It sets the fields of `progress` that describe the callbacks' precision.
    CallbackWatch(const Splitting &splitting, const Point &reference, Progress &progress)
        : objective_(splitting.objective), splitting_(splitting), reference_(reference), progress_(progress) {}

    // To be called after each round. It seldom spends a pass.
    void observe(const Point &current);
    // It calls only the prox.
    void measure_prox_noise(const Point &current);
    std::string blame_prox() const;

    // Whether the objective's evidence against convexity is more than rounding. Less is forgiven when a solve is
    // `ending`.
    bool sees_contradiction(const Point &current, bool ending);
    // Either F is not convex, or its values and gradients do not belong together. This tells which, from a few more
    // passes along the step that gave the evidence.
    std::string explain_contradiction() const;

    void transfer(Archive &archive);

  private:
    void test_precision(const Point &current);

    Objective &objective_;
    const Splitting &splitting_;
    const Point &reference_;
    Progress &progress_;
    bool precision_tested_ = false;
};

} // namespace hybvr
