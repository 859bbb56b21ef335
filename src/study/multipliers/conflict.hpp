// Finds constraints that no x can meet.
#pragma once

#include "accel/accelerator.hpp"
#include "problem/terms/terms.hpp"

namespace hybvr {

// A proof that no x meets the constraints (Farkas 1902): weights y for the terms' rows, whose combination no point of
// g's domain satisfies.
struct Conflict {
    Vector x; // a point that violates them least
    Vector multipliers;

    // Names the rows of largest weight.
    std::string describe(const Terms &terms) const;
};

// Minimises the sum of the distances from the constraints, by the interior-point method. That needs no pass. It finds
// nothing if that sum can be zero, or if the terms' entries are not known.
struct ConflictSearch {
    std::optional<Conflict> conflict;
    double cost = 0; // of an iteration, in nominal nanoseconds
    bool too_dear = false;
};
ConflictSearch find_conflict(const AcceleratorSetup &setup, const Terms &terms, ConstSpan start, double most_cost);
// Tests whether x already minimises the sum of their squares, as the subproblems' solutions come to do if the
// constraints conflict (Chiche and Gilbert 2016). It needs only products and proxes.
std::optional<Conflict> conflict_at(const Objective &objective, const Terms &terms, ConstSpan x);

} // namespace hybvr
