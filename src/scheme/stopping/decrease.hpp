// P0 - P(x), the scale that the tolerance is relative to. It can mislead in two ways. Without values it is a guess. And
// if prox(0) is next to a pole of f, it is so large that the promise would be empty. So before a solve from callbacks
// ends, it is capped by what the slopes near x make of it.
#pragma once

#include "problem/objective.hpp"
#include "scheme/stopping/progress.hpp"

namespace hybvr {

class Decrease {
  public:
    Decrease(Objective &objective, double tolerance)
        : reference(objective.dimension()), objective_(objective), tolerance_(tolerance) {}

    void add_fall(double fall);
    // Sets the decrease, the target and the rounding.
    void measure(const Point &current, Progress &progress);
    // Finds the cap, if one is called for, with one pass. Returns whether that has lowered the decrease.
    bool cap(const Point &current, Progress &progress);
    // Whether the gradient mapping is large on the scale of the whole way from the reference.
    bool is_jammed(const Point &current, const Progress &progress) const;

    void transfer(Archive &archive) { archive(reference, cap_, fall_since_cap_); }

    Point reference;         // the point of P0, evaluated
    double fixed_target = 0; // which replaces tolerance * decrease, unless it is zero

  private:
    Objective &objective_;
    double tolerance_;
    double cap_ = infinity;
    double fall_since_cap_ = infinity;
};

// A lower bound on P(reference) - P(point), from the gradient a tenth of the way to the reference. It takes one pass,
// and is NaN if that fails. For a quadratic it is about a fifth of the truth. It is far less if P shoots up only near
// the reference, as at a pole.
double fall_judged_nearby(Objective &objective, const Point &reference, const Point &point);

} // namespace hybvr
