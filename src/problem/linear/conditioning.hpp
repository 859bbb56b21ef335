// Chooses the basis in which a linear model is solved: see basis.hpp for why the caller's may not do.
#pragma once

#include "problem/distributed/team.hpp"
#include "problem/linear/basis.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {

struct ConditioningLimits {
    double memory_bytes = 0; // for a copy of the matrix, and for Gram matrices
    bool may_change = true;  // if not, the columns are only surveyed
};

// It is collective, and costs nothing if every column is penalised and near zero. `sum` is the problem's own.
Basis choose_basis(const Problem &problem, LinearSum &sum, ConditioningLimits limits, Team &team, Workers &workers);

} // namespace hybvr
