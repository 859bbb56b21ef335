// Minimises gradient . p + p' M p / 2 + g(x + p) for a dense M and a separable g.
#pragma once

#include "penalty/separable.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

// Coordinate descent finds which coordinates rest at a kink, and Newton steps on the others finish what it
// is slow at. It leaves x + p in z, and returns the decrease, correct to about the share `accuracy` of it.
double minimise_separable_model(ConstSpan matrix, ConstSpan gradient, const Separable &terms, ConstSpan x,
                                double accuracy, Span z, const Monitor &monitor);

} // namespace hybvr
