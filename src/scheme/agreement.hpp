// Before a distributed solve, the ranks make sure that they are about to do the same thing.
#pragma once

#include "problem/distributed/team.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

// Throws on every rank, naming the first that differs from rank 0. `strengths` are a path's, or empty.
void require_agreement(Team &team, const Solver &solver, const Problem &problem, ConstSpan strengths);

} // namespace hybvr
