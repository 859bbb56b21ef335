// g(x) = sum_j l1_j |x_j| + l2_j x_j^2 / 2 within lower <= x <= upper.
#pragma once

#include "support/types.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

struct Separable {
    Vector l1, l2, lower, upper;

    explicit Separable(Index size) : l1(size), l2(size), lower(size, -infinity), upper(size, infinity) {}

    Index size() const { return std::ssize(l1); }
    bool bounded(Index j) const { return lower[j] > -infinity || upper[j] < infinity; }
    bool unpenalised(Index j) const { return l1[j] == 0 && l2[j] == 0; } // though it may have bounds
    bool smooth(Index j) const { return l1[j] == 0 && !bounded(j); }
    // Whether coordinate j of g has no derivative at x.
    bool kinked(Index j, double x) const { return (x == 0 && l1[j] > 0) || x <= lower[j] || x >= upper[j]; }

    // Within the bounds.
    double value(Index j, double x) const { return l1[j] * std::abs(x) + 0.5 * l2[j] * x * x; }

    // value(to) - value(from), without their cancellation.
    double change(Index j, double from, double to) const {
        return l1[j] * (std::abs(to) - std::abs(from)) + 0.5 * l2[j] * (to - from) * (to + from);
    }

    // argmin g_j(x) + curvature x^2 / 2 - pull x, for curvature + l2_j > 0.
    double minimiser(Index j, double curvature, double pull) const {
        const double shrunk = pull - std::clamp(pull, -l1[j], l1[j]);
        return std::clamp(shrunk / (curvature + l2[j]), lower[j], upper[j]);
    }

    double prox(Index j, double step, double v) const {
        const double shrunk = v - std::clamp(v, -step * l1[j], step * l1[j]);
        return std::clamp(shrunk / (1 + step * l2[j]), lower[j], upper[j]);
    }

    // The subgradient of g_j at x that comes closest to cancelling `gradient`.
    double subgradient(Index j, double x, double gradient) const {
        const double least = x <= lower[j] ? -infinity : l2[j] * x + (x > 0 ? l1[j] : -l1[j]);
        const double most = x >= upper[j] ? infinity : l2[j] * x + (x < 0 ? -l1[j] : l1[j]);
        return std::clamp(-gradient, least, most);
    }
};

} // namespace hybvr
