// Format 1, which release 1.0.0 wrote. Everything here describes that release, and must not follow later changes.
#pragma once

#include "scheme/checkpoint/format.hpp"

namespace hybvr::format_1 {

// Reads what follows the format's version, as far as the counters. The state of the methods is left unread.
Checkpoint read(Archive &archive);

// Of this rank's components. The hash of a distributed problem is the sum of its ranks'.
std::uint64_t hash_components(const Problem &problem);

// Names what sets the problem apart from the stored one, or is empty. `components` is the hash of all ranks.
std::string difference(const Format1Fingerprint &stored, const Problem &problem, std::uint64_t components);

} // namespace hybvr::format_1
