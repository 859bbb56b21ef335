// Line searches that accept a point when P falls by a share of what its slope predicts (Armijo 1966).
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

inline constexpr int most_trials = 12;           // with ever deeper cuts, these can shorten a step by over 50 decades
inline constexpr double sufficient_share = 1e-4; // the usual choice (Nocedal and Wright 2006, section 3.1)

// The factor by which to shorten a step that had this slope and changed P by `change`, which is NaN if P could not be
// evaluated. It minimises the interpolating parabola (Nocedal and Wright 2006, section 3.5). Later trials may cut
// deeper, since a step can be too long by any factor.
double shortening(double slope, double change, int trial);

// The multiple of a step that about minimises P, for a smooth g. It is 1 unless the sum offers a LineModel.
double best_step_length(Objective &objective, const Point &current, ConstSpan step);

struct LineSearch {
    bool may_lengthen = false; // extrapolate while the slope stays steep; for a smooth g only
    double length = 0;         // the multiple of the direction that was taken

    // For a g whose value is known everywhere. `slope` is P's along the direction, or an upper bound on it.
    bool run(Objective &objective, const Point &current, ConstSpan direction, double slope, Point &candidate);
};

} // namespace hybvr
