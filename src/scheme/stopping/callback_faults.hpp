// Tests of the callbacks themselves, which the promise of accuracy rests on.
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

// Says why the callbacks cannot be those of a convex function.
// Either F is not convex, or its values and gradients do not belong together. This tells which, from a few more passes
// along the step that gave the objective's evidence.
std::string explain_contradiction(Objective &objective);

// About how far the errors of a prox callback can raise P near this point, beyond rounding. It calls only the prox.
double cost_of_rough_prox(const Objective &objective, const Point &at, double step);

// Whether the gradient is computed with far less precision than a double has, as in single precision. F has about this
// curvature, and gradients of about the size `slope`. It takes one pass at most.
bool gradient_is_coarse(Objective &objective, const Point &at, double curvature, double slope);

} // namespace hybvr
