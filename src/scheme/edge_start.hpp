#pragma once

#include "problem/objective.hpp"

namespace hybvr {

// For a start that cannot be evaluated because it lies on the edge of g's domain, like the zero of a logarithm under
// x >= 0. It moves the point a little way inside and evaluates it. False if that does not help.
bool step_inside(Objective &objective, Point &point);

} // namespace hybvr
