// A separable penalty's share of the duality gap, at the dual point -scale * v, where v is near F's gradient.
#pragma once

#include "penalty/separable.hpp"

namespace hybvr {

// Whether nothing in g acts on coordinate j at x. A feasible v is zero there, and the slack skips it.
inline bool is_free(const Separable &terms, Index j, double x) {
    return terms.l1[j] == 0 && terms.l2[j] == 0 && !terms.kinked(j, x);
}

struct DualSlack {
    double scale = 1;
    double slack = infinity; // g(x) + g*(u) - u . x, with u = -scale * v

    // Roughly the whole gap, given F(x): the rows' slack grows with the square of the scaling.
    double forecast(double smooth) const { return slack + (1 - scale) * (1 - scale) * std::abs(smooth); }
};

// Picks the scale that makes the slack least: 1, or one that brings v within the l1 thresholds.
DualSlack separable_slack(const Separable &terms, ConstSpan x, ConstSpan v);

} // namespace hybvr
