// Judges accuracy from the run itself, where no model holds the whole Hessian.
//
// If P has a curvature of at least mu in every direction, then P(x) - P* <= |r|^2 / (2 mu) for any subgradient r
// (Nesterov 2018, theorem 2.1.10). The run shows only the stiffer curvatures, so mu is taken to be a share of those.
// At first that share is below what double precision can tell from zero. It is relaxed once a method that explores
// has searched for a long time and found nothing. It always stays below the flattest curvature that any step has met.
#pragma once

#include "problem/objective.hpp"
#include "scheme/stopping/stall_test.hpp"

namespace hybvr {

class Hindsight {
  public:
    Hindsight(Objective &objective, double tolerance);

    // To be called after each round. `allowed` is the error that the solve may leave.
    void observe(const Point &current, const RoundReport &round, double allowed);

    // Measures the curvature in random directions, with a pass for each. The last steps of a solve are along the
    // flattest directions, or lost in rounding, and may have left too little of it known.
    void probe(const Point &current, double allowed);

    // Whether the point is accurate even if P is as flat as it can be. That holds whatever method found the point.
    bool rules_out_error(const Point &current, double allowed, const StallTest &stall) const;
    // Whether the rounds so far show it accurate. They must be those of a method that explores. Once the solve
    // has stalled, this may take some passes.
    bool found_nothing(const Point &current, double allowed, const StallTest &stall, bool coarse = false) const;

    // Forgets the search, but not the curvature, before a run of another method.
    void begin_search() {
        falls_.clear();
        works_.clear();
        work_ = 0;
    }

    void transfer(Archive &archive);

  private:
    // The curvature mu_j that a coordinate is taken to have, as shares of its own and of the stiffest that were seen.
    struct Flatness {
        double of_each = 0;
        double of_stiffest = 0;
        double most_rise = infinity; // a limit on mu_j x_j^2
    };

    void learn_curvature(const Point &current, const RoundReport &round, double allowed);
    void learn_flatness(ConstSpan step, double product);
    bool add_pair(double weight);
    void fade(double kept);
    bool find_residual(const Point &at, Span residual, double stretch = 1) const;
    Vector least_curvatures(const Point &at, Flatness flatness) const;
    double bound(const Point &at, Flatness flatness) const;
    bool leaves_only_rounding(const Point &at, Flatness flatness, double allowed) const;
    double spread(const Point &at) const;
    double credible(double flatness) const;
    bool search_was_long() const;

    Objective &objective_;
    double tolerance_;
    // The search is the latest stretch of rounds in which P fell by less than the allowed error. This is the fall in
    // each of them, and the work that had been spent on exploring before it.
    Vector falls_, works_;
    double work_ = 0;

    // Over the rounds' secant pairs (s, y): the largest y_j^2 / s'y, which is at most the Hessian's entry (j, j), and
    // the largest y'y / s'y. Both fade as the Hessian changes.
    Vector curvatures_;
    double stiffest_ = 0;
    // The least curvature that a step has shown, as a share of its coordinates' own. It fades in the same way.
    double flattest_ = infinity;
    Vector change_;
};

} // namespace hybvr
