// Finds a ray along which P falls without end.
#pragma once

#include "accel/accelerator.hpp"
#include "problem/terms/terms.hpp"

namespace hybvr {

// Tests the direction from an evaluated point to a distant one, which a solve has run off to. It takes four passes. A
// ray counts if the constraints allow it, P falls along it, and F's curvature along it is lost in the rounding of its
// curvature across it.
bool falls_for_ever(const AcceleratorSetup &setup, const Terms &terms, const Point &from, ConstSpan distant);

} // namespace hybvr
