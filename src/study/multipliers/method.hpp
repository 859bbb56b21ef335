// Minimises F + g + sum_k h_k(A_k x), where F may also have kinks, by the method of multipliers (Hestenes 1969; Powell
// 1969; Rockafellar 1976).
//
// Its basic step replaces all that is not smooth or in g by an augmented Lagrangian, minimises that by the one loop,
// and updates the multipliers. That converges from any x and multipliers. So, as a path does, it may first predict
// both, as by minimising Newton's model of F with the terms inside. Predictions go on only while they cut the error,
// and most solves need nothing else.
#pragma once

#include "problem/terms/terms.hpp"
#include "scheme/iteration.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

// All arguments must outlive it.
std::unique_ptr<Iteration> make_multiplier_method(Objective &objective, const Terms &terms, const Problem &problem,
                                                  Solver &solver, Workers &workers);

} // namespace hybvr
