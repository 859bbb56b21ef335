// Finds pairs of columns that are nearly parallel, among too many for a Gram matrix. A few random combinations of the
// rows keep the angle between two columns to within a modest factor (Johnson and Lindenstrauss 1984), so only columns
// whose sketches are neighbours in a sorted list need to be compared.
#pragma once

#include "problem/distributed/team.hpp"
#include "problem/linear/rows.hpp"

namespace hybvr {

// Those of the candidates that are close to another, but are no exact multiple of it, in increasing order. With an
// intercept, columns are compared about their means. It is collective, and belongs inside Team::in_step.
std::vector<Index> find_near_pairs(const LinearRows &rows, Indices candidates, Team &team);

} // namespace hybvr
