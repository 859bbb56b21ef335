// Regularisation paths, F + strength g for one strength after another.
#pragma once

#include "scheme/solver.hpp"

#include <functional>

namespace hybvr {

// The least strength at which g has flattened every variable that it can.
double largest_strength(Solver &solver, const Problem &problem);

struct PathOutput {
    // Where solution k goes. It must stay there until solution k + 2 has been found.
    const std::function<Span(Index)> &place;
    // Called once it is there, and the solver has its results. A linear model's rows have these margins, for one output
    // after another, unless they are spread over processes or a loss callback has failed.
    const std::function<void(Index, ConstSpan margins)> &visit;
};

// The first solve that does not converge throws, and leaves its best point in its place.
void solve_path(Solver &solver, const Problem &problem, ConstSpan strengths, PathOutput output);

} // namespace hybvr
