// Tests the caller's Lipschitz constants. For any step s, |grad f_i(x + s) - grad f_i(x)| / |s| is a lower bound on
// L_i. Power iteration on these differences turns s towards the direction of greatest curvature, where the bound is
// tightest.
#include "linalg/vector.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

// A few iterations suffice for a lower bound, and one is enough where the Hessian has rank one.
constexpr int power_iterations = 4;
// This share of the gradient's norm is taken off each difference, since it may be rounding, even in single precision.
constexpr double gradient_noise = 1e-6;
// A constant is reported only if the lower bound exceeds it by this factor, so that a rounded one passes.
constexpr double lipschitz_slack = 1.01;
// Testing a component costs O(d) even if it is sparse. A huge problem gets an evenly spread sample of its components,
// with about this many coordinates in all, but with no fewer than the least number.
constexpr Index most_tested_coordinates = Index{1} << 27U;
constexpr Index least_tested_components = 64;

// Scales the direction to the longest one with |direction_j| <= |steps_j| for all j. A coordinate whose step is zero
// does not move.
void fit_into(ConstSpan steps, Span direction) {
    double excess = 0;
    for (Index j = 0; j < std::ssize(steps); ++j) {
        if (steps[j] == 0) direction[j] = 0;
        if (steps[j] != 0) excess = std::max(excess, std::abs(direction[j] / steps[j]));
    }
    for (double &entry : direction) entry = excess > 0 ? entry / excess : 0;
}

// A lower bound on L_i.
double steepest_change(Probe &probe, Index component, const Neighbourhood &near, Vector step) {
    const auto start = probe.at(component, near.centre);
    if (!start) return 0;
    Vector before(step.size());
    start->add_to(1, before);
    double steepest = 0;
    for (int k = 0; k < power_iterations; ++k) {
        const Vector there = moved(near.centre, 1, step);
        linalg::subtract(there, near.centre, step); // the step actually taken, after rounding
        const double length = linalg::norm(step);
        const auto end = probe.at(component, there);
        if (!end || length == 0) break;
        Vector change = before;
        end->add_to(-1, change);
        steepest = std::max(steepest, (linalg::norm(change) - gradient_noise * linalg::norm(before)) / length);
        fit_into(near.steps, change);
        step = std::move(change);
    }
    return steepest;
}

} // namespace

std::optional<Fault> check_lipschitz(Probe &probe, const Neighbourhood &near, ConstSpan lipschitz) {
    const Index affordable =
        std::max<Index>(least_tested_components, most_tested_coordinates / std::ssize(near.centre));
    const Index count = std::min<Index>(std::ssize(lipschitz), affordable);
    Random random(3);
    const Vector first_step = random_direction(near.steps, random);
    for (Index k = 0; k < count; ++k) {
        const Index i = k * std::ssize(lipschitz) / count;
        const double least = steepest_change(probe, i, near, first_step);
        if (least > lipschitz_slack * lipschitz[i])
            return Fault{i, -1,
                         text("the Lipschitz constant of component ", i, " is given as ", lipschitz[i],
                              ", but near x its gradient needs at least ", least)};
    }
    return {};
}

} // namespace hybvr::checks
