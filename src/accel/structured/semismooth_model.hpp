// Minimises gradient . p + p' M p / 2 + g(x + p), for a g that is semismooth and has a dual norm.
#pragma once

#include "accel/structured/face_system.hpp"

namespace hybvr {

struct SemismoothModel {
    const Objective &objective;
    FaceSystem &system; // already measured
    ConstSpan gradient; // in centred coordinates
    const Point &at;
    double enough; // the model's duality gap at which to stop
    double
        &length; // the proximal step to begin with, relative to M's curvature, or 0; it is left fit for the next model

    // Sets `out` to x + p in centred coordinates, with g's value and subgradient there, and returns the model's
    // decrease, or NaN if the prox fails.
    double minimise(Point &out) const;
};

} // namespace hybvr
