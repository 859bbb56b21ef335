// Cross-validation of a linear model along a path.
#pragma once

#include "scheme/solver.hpp"

namespace hybvr {

// Deals rows to folds at random, class by class for a classifier.
std::vector<Index> deal_folds(const LinearModel &model, Index folds, std::uint64_t seed);

void cross_validate(Solver &solver, const Problem &problem, Index folds, Indices fold_of, std::string_view metric,
                    ConstSpan strengths, Span means, Span standard_errors);

} // namespace hybvr
