// Finding a point that is lower by a fair share of what a model predicts (Armijo's rule).
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

inline constexpr int most_trials = 12;
inline constexpr double sufficient_share = 1e-4;

// By how much to shorten a step with this slope that changed P by `change` (NaN if it could not be
// evaluated). It interpolates, and cuts deeper as the trials go on, since a step can be off by any factor.
double shortening(double slope, double change, int trial);

// The best multiple of a step, for a smooth g, where a linear model's margins give it cheaply; otherwise 1.
double length_by_margins(Objective &objective, const Point &current, ConstSpan step);

struct LineSearch {
    bool may_lengthen = false;         // go on while the slope stays steep; for a smooth g only
    std::optional<Probes> probes = {}; // measured at the first trial point
    double length = 0;                 // the multiple of the direction that was taken
    bool measured = false;             // whether the candidate is that first point

    // For a g whose value is known everywhere. `slope` is P's along the direction, or an upper bound on it.
    bool run(Objective &objective, const Point &current, ConstSpan direction, double slope, Point &candidate);
};

} // namespace hybvr
