// A g that acts on each coordinate alone: g(x) = sum_j l1_j |x_j| + l2_j x_j^2 / 2 within lower <= x <= upper.
// Methods ask it about one coordinate at a time. Only vectorised kernels read its arrays.
#pragma once

#include "penalty/structure.hpp"

#include <algorithm>
#include <array>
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

    double ridge(Index j) const { return l2[j]; }
    ConstSpan ridge() const { return l2; }
    // The point of its domain that is nearest to zero, and whether the domain is a single point.
    double nearest_to_zero(Index j) const { return std::clamp(0.0, lower[j], upper[j]); }
    bool fixed(Index j) const { return lower[j] == upper[j]; }
    // Whether a coordinate at zero stays there under this slope of F.
    bool holds_at_zero(Index j, double slope) const { return std::abs(slope) <= l1[j]; }
    // Whether a move between these points starts or ends at a kink, or crosses one.
    bool meets_kink(Index j, double from, double to) const {
        return kinked(j, to) || kinked(j, from) || (l1[j] > 0 && to * from < 0);
    }
    // The first kink that a move from x in this direction meets, or an infinity.
    double next_kink(Index j, double x, double direction) const {
        const bool toward_zero = l1[j] > 0 && direction * x < 0;
        if (direction > 0) return toward_zero ? std::min(0.0, upper[j]) : upper[j];
        return toward_zero ? std::max(0.0, lower[j]) : lower[j];
    }
    // The slope on x's side of zero, without the bounds.
    double slope(Index j, double x) const { return l2[j] * x + std::copysign(l1[j], x); }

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

    // ---- All coordinates at once ----

    bool smooth() const;
    bool is_zero() const {
        return smooth() && std::ranges::all_of(l2, [](double ridge) { return ridge == 0; });
    }
    bool within_bounds(ConstSpan x) const;
    double value(ConstSpan x) const; // within the bounds
    double change(ConstSpan from, ConstSpan to) const;
    // All the numbers that define it, for hashing.
    std::array<ConstSpan, 4> numbers() const { return {l1, l2, lower, upper}; }

    Separable without_ridge() const;
    // The constraints of the null model, which holds every penalised coordinate as near to zero as it can be.
    Separable null_model() const;
    // The least multiple of g that keeps the null model's solution optimal, given F's gradient there.
    double largest_strength(ConstSpan x, ConstSpan gradient) const;
    // As DualNorm::slack. It picks the better of two scales: 1, or one that brings v within the l1 thresholds.
    DualSlack dual_slack(ConstSpan x, ConstSpan v, ConstSpan uncertainty) const;
};

} // namespace hybvr
