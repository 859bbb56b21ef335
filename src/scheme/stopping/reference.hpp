// The point whose value P0 the tolerance is relative to. It does not depend on the start.
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

// Sets x to prox(0) with the intercepts fitted, and g's value; false if that cannot be evaluated. Throws
// HYBVR_NO_MINIMISER if an intercept has no best value.
bool place_reference(Objective &objective, Point &point);

// Throws if the gradient at the reference is too small or too large for its square to be held in a double.
void check_scale(const Objective &objective, const Point &reference);

} // namespace hybvr
