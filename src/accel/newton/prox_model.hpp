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

    // Sets `out` to x + p, with g's value and subgradient there. Returns an upper estimate of the decrease at the exact
    // minimiser, or NaN if the prox fails. Clears `coordinatewise` if the prox turns out not to act on each coordinate
    // alone.
    double minimise(bool &coordinatewise, Point &out) const;
};

} // namespace hybvr
