// Minimises gradient . p + p'B p / 2 + g(x + p) for a separable g without a ridge, by projected Newton steps
// (Bertsekas 1982; Byrd, Lu, Nocedal and Zhu 1995). A face is a choice of the coordinates that rest at a kink or a
// bound, and of a side of zero for each of the others. On a face g is linear, so one solve with B finds its minimum.
#pragma once

#include "accel/model_hessian.hpp"
#include "penalty/separable.hpp"

#include <functional>

namespace hybvr {

// Sets z to x + p after at most so many solves, and returns the decrease.
double minimise_over_faces(ModelHessian &hessian, ConstSpan gradient, const Separable &terms, ConstSpan x,
                           Index most_solves, Span z);

// The first of those steps alone, for a matrix that has no products. `solve` overwrites a vector with the inverse on
// the face times it, given an addend that is infinite for the coordinates at rest, and otherwise zero.
double take_projected_step(const std::function<void(ConstSpan addend, Span v)> &solve, ConstSpan gradient,
                           const Separable &terms, ConstSpan x, Span z);

} // namespace hybvr
