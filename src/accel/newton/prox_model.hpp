// Minimises gradient . p + p' M p / 2 + g(x + p) for a dense M, by calls of g's prox alone.
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

struct ProxModel {
    const Objective &objective;
    ConstSpan matrix;
    ConstSpan gradient;
    const Point &at;
    double negligible; // a decrease that need not be resolved

    // Leaves x + p, g's value and its subgradient in `out`, and returns an upper estimate of the decrease
    // that the exact minimiser gives, or NaN if the prox fails. It clears `coordinatewise` on finding that
    // the prox does not act on each coordinate alone.
    double minimise(bool &coordinatewise, Point &out) const;
};

} // namespace hybvr
