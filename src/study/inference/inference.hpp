// What a statistician asks of an estimate x. docs/statistics.md defines each answer.
#pragma once

#include "problem/problem.hpp"

namespace hybvr::inference {

// A square matrix, as long as x each way. `cluster_of` has a number for each component, or is empty.
Vector covariance(const Problem &problem, std::string_view kind, Indices cluster_of, ConstSpan x);

// The rest need a linear model.

double statistic(const Problem &problem, std::string_view name, ConstSpan x);
// One of HYBVR_COLUMN_*, or 0, for each entry of x. An empty x leaves out the search for separation.
std::vector<std::int32_t> diagnose(const Problem &problem, ConstSpan x);
Vector refine(const Problem &problem, ConstSpan x);

} // namespace hybvr::inference
