// Cross-validation of a linear model along a path.
#pragma once

#include "scheme/solver.hpp"

namespace hybvr {

void cross_validate(Solver &solver, const Problem &problem, Index folds, Indices fold_of, std::string_view metric,
                    ConstSpan strengths, Span means, Span standard_errors);

} // namespace hybvr
