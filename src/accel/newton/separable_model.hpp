// Minimises gradient . p + p' M p / 2 + g(x + p) for a dense M and a separable g.
#pragma once

#include "penalty/separable.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

// Coordinate descent (Friedman, Hastie and Tibshirani 2010) finds which coordinates rest at a kink of g. It is slow on
// correlated coordinates, so projected Newton steps (Bertsekas 1982) finish the free ones.
// Sets z to x + p, and returns the decrease, correct to about three digits. With `exactly` it is correct to nine, or
// NaN if that cannot be reached.
double minimise_separable_model(ConstSpan matrix, ConstSpan gradient, const Separable &terms, ConstSpan x, bool exactly,
                                Span z, const Monitor &monitor);

} // namespace hybvr
