// Minimises gradient . p + p' M p / 2 + g(x + p) for a dense M and a separable g.
#pragma once

#include "penalty/separable.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

// Coordinate descent finds which coordinates rest at a kink, and Newton steps on the others finish what it
// is slow at. It leaves x + p in z, and returns the decrease, correct to about three digits.
// `exactly` asks for nine, and gives NaN if they cannot be had.
double minimise_separable_model(ConstSpan matrix, ConstSpan gradient, const Separable &terms, ConstSpan x, bool exactly,
                                Span z, const Monitor &monitor);

} // namespace hybvr
