// The point whose value P0 the tolerance is relative to. It does not depend on the start.
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

// Sets x to prox(0) with the intercepts fitted, and g's value; false if that cannot be evaluated. Throws
// HYBVR_NO_MINIMISER if an intercept has no best value.
bool place_reference(Objective &objective, Point &point);

// For a start that cannot be evaluated because it lies on the edge of g's domain, like the zero of a logarithm under
// x >= 0. It moves the point a little way inside and evaluates it. False if that does not help.
bool step_inside(Objective &objective, Point &point);

// A lower bound on P(reference) - P(point), from the gradient a tenth of the way to the reference. It takes one pass,
// and is NaN if that fails. For a quadratic it is about a fifth of the truth. It is far less if P shoots up only near
// the reference, as at a pole.
double fall_judged_nearby(Objective &objective, const Point &reference, const Point &point);

// Throws if the gradient at the reference is too small or too large for its square to be held in a double.
void check_scale(const Objective &objective, const Point &reference);

} // namespace hybvr
