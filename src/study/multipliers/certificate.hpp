// The duality gap of a linear model with terms or kinks.
#pragma once

#include "study/multipliers/iterate.hpp"

namespace hybvr {

// A bound on P(x) - P*, or NaN. For fixed multipliers, the terms lie above a linear function, and kinks above their
// augmented Lagrangian. What is left is a smooth linear model, whose own gap bounds P* from below. It exists if g and
// the loss's curvature hold every coordinate between them, without help from the terms. `enough` is as in DualityGap.
double certify(Objective &objective, const Terms &terms, const Iterate &iterate, double enough, double memory_bytes);

} // namespace hybvr
