// Evidence that P has no minimiser.
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

// Whether a minimiser is known to exist: the loss is bounded below, and g grows along every weight.
bool has_minimiser(const Objective &objective);

// P's slope at `to` along the ray from `from`, or an estimate from g's values; NaN if it has none.
double slope_along_ray(const Objective &objective, const Point &from, const Point &to);

// Follows the ray from `from` through `through`. If P falls all along it, this says how, and otherwise it is empty.
// `scale` is what P has fallen by so far, and `ending` says that the solve can get no further.
std::string follow_ray(Objective &objective, const Point &from, const Point &through, double scale, bool ending);

} // namespace hybvr
