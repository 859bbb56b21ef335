#include "scheme/stopping/decrease.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

void Decrease::add_fall(double fall) {
    fall_since_cap_ += fall;
    cap_ += fall;
}

void Decrease::measure(const Point &current, Progress &progress) {
    constexpr double value_rounding = 4 * epsilon; // the relative error of a value of P
    // Without values, the decrease comes from the trapezoid rule over a long way, which can overshoot.
    constexpr double trapezoid_caution = 0.1;
    double decrease = reference.objective() - current.objective();
    progress.rounding = value_rounding * (std::abs(current.smooth) + std::abs(current.penalty));
    if (std::isnan(decrease)) {
        decrease = std::min(-trapezoid_caution * objective_.change(reference, current), cap_);
        progress.rounding = std::fmax(epsilon * std::abs(decrease), value_rounding * std::abs(current.smooth));
        progress.jitter = value_rounding * linalg::dot_and_size(current.gradient, current.x).second;
    }
    progress.decrease = std::max(std::min(decrease, cap_), 0.0);
    progress.target = fixed_target > 0 ? fixed_target : tolerance_ * progress.decrease;
}

bool Decrease::cap(const Point &current, Progress &progress) {
    constexpr double steep_ratio = 5;            // of the change in F's slope to the decrease; it is 2 for a quadratic
    constexpr double allowance = 10;             // with values; it leaves a quadratic's decrease as it is
    constexpr double share_that_outdates = 0.01; // of the decrease; once P has fallen by it, the cap is found again
    const double before = progress.decrease;
    if (objective_.shape().trusted || !(before > 0) || fall_since_cap_ < share_that_outdates * before) return false;
    const bool known = !std::isnan(reference.objective() - current.objective());
    const auto [first, last] = linalg::slopes_along(reference.x, current.x, reference.gradient, current.gradient);
    if (known && last - first < steep_ratio * before) return false;
    fall_since_cap_ = 0;
    const double nearby = fall_judged_nearby(objective_, reference, current);
    // The bound is negative if x has overshot the solution. Its size is then about that of x's own error, which makes a
    // safe cap until P has fallen further and the cap is found again.
    if (std::isfinite(nearby) && nearby != 0) cap_ = (known ? allowance : 1) * std::abs(nearby);
    measure(current, progress);
    return progress.decrease < before;
}

// Next to the edge of f's domain the curvature can be so vast that every estimate is tiny, though the gradient is not.
bool Decrease::is_jammed(const Point &current, const Progress &progress) const {
    if (objective_.shape().trusted || !(progress.decrease > progress.rounding)) return false;
    Vector way(current.x.size()), mapping(way.size());
    linalg::subtract(current.x, reference.x, way);
    const double step = linalg::dot(way, way) / progress.decrease; // one over the mean curvature on the way
    if (objective_.regulariser.separable() != nullptr)
        objective_.least_subgradient(current, mapping);
    else if (!objective_.gradient_mapping(current, step, mapping))
        return false;
    linalg::multiply_each(mapping, way, mapping);
    constexpr double least_share = 1e-2; // of the decrease; rounding stays far below it
    return linalg::norm(mapping) > std::max(least_share, std::sqrt(tolerance_)) * progress.decrease;
}

double fall_judged_nearby(Objective &objective, const Point &reference, const Point &point) {
    constexpr double share = 0.1;
    Point nearby(objective.dimension());
    linalg::combine(1 - share, point.x, share, reference.x, nearby.x);
    if (!objective.settle(nearby) || !objective.evaluate(nearby)) return unknown;
    const auto [first, later] = linalg::slopes_along(point.x, reference.x, point.gradient, nearby.gradient);
    return share * first + (1 - share) * later - objective.penalty_change(reference, point);
}

} // namespace hybvr
