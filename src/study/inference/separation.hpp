// Complete and quasi-complete separation (Albert and Anderson 1984): steps of x along which the loss falls for ever.
#pragma once

#include "study/inference/design.hpp"

namespace hybvr::inference {

// For each entry of x, whether it moves along such a step within the span of the free entries. The answer depends on
// the data alone, but is found soonest from an x that is near the solution. It may shift the design's columns.
std::vector<bool> separating_entries(Design &design, const Basis &free, ConstSpan x);

} // namespace hybvr::inference
