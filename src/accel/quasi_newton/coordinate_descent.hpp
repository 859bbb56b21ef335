// Coordinate descent on a model whose Hessian is A'A + diag(addend), plus a separable g (Friedman, Hastie and
// Tibshirani 2010). It finds out cheaply which coordinates rest at their kinks. Newton's method alone does that badly
// if A has fewer rows than columns, since the first faces are then singular.
#pragma once

#include "accel/quasi_newton/partitioned_model.hpp"
#include "penalty/separable.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

// Moves z downhill until the face has settled, and returns the model's decrease. The diagonal must be positive.
double descend_by_coordinates(const SparseFactors &factors, ConstSpan addend, ConstSpan gradient,
                              const Separable &terms, const Monitor &monitor, Span z);

} // namespace hybvr
