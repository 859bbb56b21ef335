// Why a problem with terms has no solution: its constraints conflict, or P falls without end.
#pragma once

#include "study/multipliers/iterate.hpp"
#include "support/workers.hpp"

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
std::optional<Conflict> find_conflict(Objective &objective, const Terms &terms, ConstSpan start, Workers &workers,
                                      double memory_bytes);
// Tests whether x already minimises the sum of their squares, as the subproblems' solutions come to do if the
// constraints conflict (Chiche and Gilbert 2016). It needs only products and proxes.
std::optional<Conflict> conflict_at(const Objective &objective, const Terms &terms, ConstSpan x);

// Whether the ray from an iterate through a very distant point keeps to the constraints, and P falls along it at a rate
// that does not die out.
bool falls_for_ever(Objective &objective, const Terms &terms, const Iterate &from, ConstSpan distant);

} // namespace hybvr
