// Tells problems apart, so that a checkpoint or a rank that belongs to another is refused. Checkpoints store
// these numbers, so their definitions are part of that format.
#pragma once

#include "problem/problem.hpp"

#include <array>

namespace hybvr {

std::uint64_t hash_bytes(std::span<const unsigned char> bytes);
std::uint64_t hash_text(std::string_view words);

// Of what all ranks must share: dimension, loss, identity and a separable penalty.
std::uint64_t hash_definition(const Problem &problem);

// Of this rank's components, whatever their storage. It is a sum over rows, in two halves of 32 bits, so that
// the ranks' numbers add up to the same total however the rows are dealt.
std::array<double, 2> hash_components(const Problem &problem);

// A penalty that is not separable is known by what it does to fixed points. Compare these to rounding.
std::array<double, 3> penalty_signature(const Problem &problem);
bool same_signature(ConstSpan a, ConstSpan b);

} // namespace hybvr
