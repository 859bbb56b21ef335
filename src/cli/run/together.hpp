// Keeps the ranks of a team in step when one of them fails.
#pragma once

#include "base/failure.hpp"
#include "command.hpp"

namespace hybvr::cli {

// The exception in flight, whatever its type.
Failure current_failure();

// Runs a step, which must not communicate with other ranks. If it fails on any rank, all ranks throw the Failure of the
// lowest such rank.
void together(const Team &team, const std::function<void()> &step);

} // namespace hybvr::cli
