#include "loss/loss.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

void Loss::sum_targets(ConstSpan targets, ConstSpan weights, Span sums) const {
    sums[0] = weights.empty() ? linalg::sum(targets) : linalg::dot(weights, targets);
}

std::string Loss::why_link_is_infinite(Index /*output*/) const {
    return "the targets of positive weight are a single class, or all zero";
}

} // namespace hybvr
