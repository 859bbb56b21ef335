// Regularisation paths, F + strength g for one strength after another.
#pragma once

#include "scheme/solver.hpp"

#include <functional>

namespace hybvr {

// The least strength at which g has flattened every variable that it can.
double largest_strength(Solver &solver, const Problem &problem);

// Solves into place(k), and then calls visit(k, solution). The first solve that does not converge throws, and
// leaves its best point there.
void solve_path(Solver &solver, const Problem &problem, ConstSpan strengths, const std::function<Span(Index)> &place,
                const std::function<void(Index, ConstSpan)> &visit);

} // namespace hybvr
