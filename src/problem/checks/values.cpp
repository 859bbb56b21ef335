// Tests gradients against finite differences of the values. For a convex function phi of one variable and h > 0,
//     phi'(0) <= (phi(h) - phi(0)) / h <= phi'(h),
// however long the step is. So the slopes at the two ends bound the truncation error of each quotient, and only the
// rounding error has to be estimated. A wrong gradient breaks the bounds once the step is short enough.
#include "linalg/vector.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

// The relative error allowed in a slope. It lets a gradient that is computed in single precision pass.
constexpr double slope_tolerance = 1e-6;
// A value comes from many operations, so its rounding error is taken to be this many epsilons of its inputs' size.
constexpr double value_epsilons = 64;
// A real fault keeps its size as the step shrinks. A mismatch that falls by this factor is dismissed.
constexpr double fading_factor = 2;

struct Reading {
    double value = 0;
    double slope = 0;
    double slope_size = 0; // the typical size of the slope, even where its terms happen to cancel
    double value_size = 0; // the likely size of the numbers from which the value was computed
};

std::optional<Reading> read(Probe &probe, Index component, ConstSpan x, ConstSpan direction) {
    const auto gradient = probe.at(component, x);
    if (!gradient) return {};
    return Reading{gradient->value, dot(*gradient, direction), typical_dot(*gradient, direction),
                   std::abs(gradient->value) + absolute_dot(*gradient, x)};
}

// A divided difference, scaled so that independent noise in the values keeps its size.
double normalised_difference(ConstSpan places, ConstSpan values) {
    double total = 0;
    double squares = 0;
    for (std::size_t k = 0; k < places.size(); ++k) {
        double weight = 1;
        for (std::size_t other = 0; other < places.size(); ++other)
            if (other != k) weight /= places[k] - places[other];
        total += weight * (values[k] - values[0]);
        squares += weight * weight;
    }
    return std::abs(total) / std::sqrt(squares);
}

// A bound on the noise in the values, which may come from cancellation or from single precision. Sixth differences over
// short steps remove the smooth function and leave the noise (as in Moré and Wild 2011, "Estimating computational
// noise"). The steps are uneven, because even ones can have the same period as the rounding errors and hide them.
double measure_noise(Probe &probe, Index component, const Ladder &ladder) {
    constexpr std::size_t window = 7;       // the points of one sixth difference
    constexpr std::size_t points = 20;      // enough for several windows to sample the noise
    constexpr double first_spacing = 0.002; // all the points then span 4% of a step, where the function is smooth
    constexpr double retreat = 100;         // divides the spacing when a point cannot be evaluated
    constexpr double safety_factor = 20;    // turns the largest sample into a bound, since a false alarm is costly
    Random random;
    Vector places;
    Vector values;
    for (double spacing = first_spacing; values.size() < points && spacing > epsilon;) {
        places.push_back(static_cast<double>(places.size()) + 0.5 * random.uniform());
        const auto gradient = probe.at(component, moved(ladder.centre(), spacing * places.back(), ladder.direction()));
        if (gradient) {
            values.push_back(gradient->value);
        } else {
            places.clear();
            values.clear();
            spacing /= retreat;
        }
    }
    double noise = 0;
    for (std::size_t k = 0; k + window <= values.size(); ++k)
        noise = std::max(noise, normalised_difference({&places[k], window}, {&values[k], window}));
    return safety_factor * noise;
}

// Compares slopes with difference quotients over ever shorter steps. The slopes of the result are derivatives along the
// ladder's direction, which is not a unit vector.
std::optional<Mismatch> compare(Probe &probe, Index component, Ladder &ladder, double typical_value) {
    const auto start = read(probe, component, ladder.centre(), ladder.direction());
    if (!start) return {};
    std::optional<Mismatch> suspect;
    std::optional<double> measured_noise;
    for (Index rung = 0; rung < Ladder::rungs; ++rung) {
        const auto end = read(probe, component, ladder.point(rung), ladder.direction());
        if (!end) continue;
        const double distance = Ladder::distance(rung);
        const double quotient = (end->value - start->value) / distance;
        const double midway = 0.5 * (start->slope + end->slope);
        const double error = std::abs(quotient - midway);
        const double bar = 0.5 * std::abs(end->slope - start->slope);
        const double rounding = value_epsilons * epsilon * (start->value_size + end->value_size + typical_value);
        const auto allowance = [&] {
            return slope_tolerance * start->slope_size + (rounding + measured_noise.value_or(0)) / distance;
        };

        if (error > bar + allowance() && !measured_noise) measured_noise = measure_noise(probe, component, ladder);
        if (suspect && fading_factor * (error + allowance()) < std::abs(suspect->measured - suspect->claimed))
            suspect.reset();
        if (error <= allowance()) break;
        if (error > bar + allowance()) suspect = {component, -1, midway, quotient};
    }
    return suspect;
}

// Narrows a mismatch down to one coordinate by bisection.
Mismatch locate(Probe &probe, const Ladder &ladder, double typical_value, Mismatch found) {
    Range range{0, std::ssize(ladder.direction())};
    const auto narrow_to = [&](Range part) {
        Ladder narrower(ladder.centre(), restricted(ladder.direction(), part));
        const auto mismatch = compare(probe, found.component, narrower, typical_value);
        if (!mismatch) return false;
        range = part;
        found = *mismatch;
        return true;
    };
    while (range.size() > 1)
        if (!narrow_to(range.part(0, 2)) && !narrow_to(range.part(1, 2))) return found;
    const double step = ladder.direction()[range.begin];
    return {found.component, range.begin, found.claimed / step, found.measured / step};
}

} // namespace

std::optional<Mismatch> compare_with_values(Probe &probe, const Neighbourhood &near) {
    // Coordinates in which every gradient is zero have no known scale, and a wrong step in them would spoil the test of
    // the others. So they are tested separately.
    Vector silent_steps(near.steps.size());
    for (std::size_t j = 0; j < silent_steps.size(); ++j)
        if (near.steps[j] == 0) silent_steps[j] = std::max(1.0, std::abs(near.centre[j]));

    Random random(1);
    for (const ConstSpan steps : {ConstSpan(near.steps), ConstSpan(silent_steps)}) {
        if (linalg::max_abs(steps) == 0) continue;
        Ladder ladder(near.centre, random_direction(steps, random));
        for (Index i = 0; i < probe.components(); ++i)
            if (const auto found = compare(probe, i, ladder, near.typical_value))
                return locate(probe, ladder, near.typical_value, *found);
    }
    return {};
}

} // namespace hybvr::checks
