// Tests the caller's callbacks near a point. The same problem and point always give the same verdict.
#pragma once

#include "problem/problem.hpp"

namespace hybvr {

struct Fault {
    Index component;  // a row for a loss callback, and -1 for the prox
    Index coordinate; // -1 if no single one is to blame
    std::string message;
};

// Returns the first fault that it finds. It throws if a callback aborts.
std::optional<Fault> check_callbacks(const Problem &problem, ConstSpan x);

} // namespace hybvr
