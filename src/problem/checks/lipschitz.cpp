// The caller's L_i against |grad f_i(x + s) - grad f_i(x)| / |s|, with s found by power iteration.
#include "linalg/vector.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

// The longest step along the direction that stays in the neighbourhood. Coordinates without a scale stay put.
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
    constexpr int iterations = 4;
    const auto start = probe.at(component, near.centre);
    if (!start) return 0;
    Vector before(step.size());
    start->add_to(1, before);
    double steepest = 0;
    for (int k = 0; k < iterations; ++k) {
        const Vector there = moved(near.centre, 1, step);
        linalg::subtract(there, near.centre, step); // as rounded
        const double length = linalg::norm(step);
        const auto end = probe.at(component, there);
        if (!end || length == 0) break;
        Vector change = before;
        end->add_to(-1, change);
        steepest = std::max(steepest, (linalg::norm(change) - 1e-6 * linalg::norm(before)) / length);
        fit_into(near.steps, change);
        step = std::move(change);
    }
    return steepest;
}

} // namespace

std::optional<Fault> check_lipschitz(Probe &probe, const Neighbourhood &near, ConstSpan lipschitz) {
    // Each test is dense, so a huge problem gets an evenly spread sample.
    const Index affordable = std::max<Index>(64, (Index{1} << 27U) / std::ssize(near.centre));
    const Index count = std::min(std::ssize(lipschitz), affordable);
    Random random(3);
    const Vector first_step = random_direction(near.steps, random);
    for (Index k = 0; k < count; ++k) {
        const Index i = k * std::ssize(lipschitz) / count;
        const double least = steepest_change(probe, i, near, first_step);
        if (least > 1.01 * lipschitz[i])
            return Fault{i, -1,
                         text("the Lipschitz constant of component ", i, " is given as ", lipschitz[i],
                              ", but near x its gradient needs at least ", least)};
    }
    return {};
}

} // namespace hybvr::checks
