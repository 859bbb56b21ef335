// Minimises gradient . p + p' M p / 2 + g(x + p) by calls of g's prox alone.
#pragma once

#include "accel/model_hessian.hpp"
#include "problem/objective.hpp"

namespace hybvr {

struct ProxModel {
    const Objective &objective;
    ModelHessian &matrix;
    ConstSpan gradient;
    const Point &at;
    double negligible; // a decrease that need not be resolved

    // The initial values suit a measured Hessian, which is worth solving precisely.
    struct Effort {
        double share_of_gain = 1e-4;  // the error may be this share of the step's decrease
        Index most_iterations = 3000; // after which the inexact step is used as it is
        double first_rho = 0.1; // M's typical eigenvalue over its diagonal, which is below 1 if columns are correlated
        // If this is not null, the splitting's penalty carries over from one model to the next. It starts at 0.
        double *penalty = nullptr;
    } effort = {};

    // Sets `out` to x + p, with g's value and subgradient there. Returns an upper estimate of the decrease at the exact
    // minimiser, or NaN if the prox fails. Clears `coordinatewise` if the prox turns out not to act on each coordinate
    // alone.
    double minimise(bool &coordinatewise, Point &out) const;
};

} // namespace hybvr
