// A convex function of one number that is linear on either side of a point: the largest slope * (u - at) for a slope
// between two limits. That covers |u|, the hinge and quantile losses and, with infinite limits, the constraints
// u <= at, u >= at and u = at. Zero is always between the limits, so no value is negative.
#pragma once

#include "support/types.hpp"

#include <algorithm>

namespace hybvr {

struct Kink {
    double at, least_slope, greatest_slope;

    static Kink at_most(double bound) { return {bound, 0, infinity}; }
    static Kink at_least(double bound) { return {bound, -infinity, 0}; }
    static Kink equal_to(double value) { return {value, -infinity, infinity}; }

    // For finite slopes.
    double value(double u) const { return std::max(least_slope * (u - at), greatest_slope * (u - at)); }
    Kink times(double positive) const { return {at, positive * least_slope, positive * greatest_slope}; }
};

} // namespace hybvr
