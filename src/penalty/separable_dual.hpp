// A separable penalty's share of the duality gap, at the dual point -scale * v, where v is near F's gradient.
#pragma once

#include "penalty/separable.hpp"

namespace hybvr {

struct DualSlack {
    double scale = 1;
    double slack = infinity; // g(x) + g*(u) - u . x, with u = -scale * v

    // Roughly the whole gap, given F(x): the rows' slack grows with the square of the scaling.
    double forecast(double smooth) const { return slack + (1 - scale) * (1 - scale) * std::abs(smooth); }
};

// Picks the scale that makes the slack least: 1, or one that brings v within the l1 thresholds. The slack holds for
// every vector within `uncertainty` of v, which is empty if v is exact.
DualSlack separable_slack(const Separable &terms, ConstSpan x, ConstSpan v, ConstSpan uncertainty = {});

} // namespace hybvr
