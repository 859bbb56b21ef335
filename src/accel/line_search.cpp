#include "accel/line_search.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace hybvr {
namespace {

bool try_length(Objective &objective, const Point &current, ConstSpan direction, double length, Point &trial) {
    linalg::combine(1, current.x, length, direction, trial.x);
    return objective.settle(trial) && objective.evaluate(trial);
}

// Approximates the t > 0 that minimises F + slope t + curvature t^2 / 2 on the sum's line, by Newton's method on the
// derivative, safeguarded by bisection.
double best_on_line(LineModel &line, double slope, double curvature) {
    constexpr double tolerance = 0.05; // relative; it loses only about its square of the decrease
    constexpr double most_ratio = 4;   // between successive lengths, while the minimum is not yet bracketed
    double length = 0;
    double low = 0;
    double high = infinity;
    double next = 1;
    for (int iteration = 0; iteration < most_trials && std::abs(next - length) > tolerance * next; ++iteration) {
        length = next;
        std::array<double, 2> derivatives{};
        const bool evaluated = line.line_derivatives(length, derivatives);
        const double first = evaluated ? derivatives[0] + slope + curvature * length : unknown;
        (first < 0 ? low : high) = length;
        next = std::min(length - first / (derivatives[1] + curvature), most_ratio * length);
        if (!(next >= low && next <= high)) next = low > 0 ? (low + high) / 2 : high / most_ratio;
    }
    return next;
}

} // namespace

double shortening(double slope, double change, int trial) {
    constexpr double first_cut = 0.1; // the usual safeguard, and each later trial may cut by one more such factor
    constexpr int most_decades = 6;
    constexpr double mildest = 0.5; // so that every trial makes progress
    const double deepest = std::pow(first_cut, std::min(1 + trial, most_decades));
    if (!std::isfinite(change)) return deepest;
    return std::clamp(-slope / (2 * (change - slope)), deepest, mildest);
}

double best_step_length(Objective &objective, const Point &current, ConstSpan step) {
    LineModel *line = objective.sum.line_model();
    const Hessian *hessian = objective.sum.hessian();
    const bool quadratic = hessian != nullptr && hessian->traits().constant; // so that Newton's length is right
    if (line == nullptr || quadratic || !line->enter_line(current.x, step)) return 1;
    Vector ridge_step(step.size());
    linalg::multiply_each(objective.regulariser.ridge(), step, ridge_step);
    const double length = best_on_line(*line, linalg::dot(ridge_step, current.x), linalg::dot(ridge_step, step));
    // Near the solution the whole step is right, and a length close to 1 differs from it mostly by rounding.
    constexpr double least_deviation = 0.1;
    return std::abs(length - 1) > least_deviation && length > 0 && length < infinity ? length : 1;
}

bool LineSearch::run(Objective &objective, const Point &current, ConstSpan direction, double slope, Point &candidate) {
    if (!(slope < 0 && slope > -infinity)) return false;
    length = 1;
    for (int trial = 0;; ++trial) {
        const bool evaluated = try_length(objective, current, direction, length, candidate);
        if (trial == most_trials || candidate.x == current.x) return false;
        const double change = evaluated ? objective.change(current, candidate) : unknown;
        if (change <= sufficient_share * length * slope) break;
        length *= shortening(length * slope, change, trial);
    }
    // While the curvature condition of Wolfe (1969) fails, extrapolate to where the slope's secant vanishes.
    constexpr double steep_share = 0.9;       // of the first slope; the usual constant for quasi-Newton methods
    constexpr double least_flattening = 1e-2; // so that the step grows at most a hundredfold
    for (int trial = 0; may_lengthen && trial < most_trials; ++trial) {
        const double slope_left = objective.slope(candidate, direction) / slope;
        if (slope_left < steep_share) break;
        const double longer = length / std::clamp(1 - slope_left, least_flattening, 1.0);
        Point further(objective.dimension());
        if (!try_length(objective, current, direction, longer, further) || !(objective.change(candidate, further) < 0))
            break;
        candidate = std::move(further);
        length = longer;
    }
    return true;
}

} // namespace hybvr
