// Gradients against finite differences. The difference quotient of a convex function lies between the slopes at its two
// ends, whatever the step and across kinks. So those slopes give each quotient its error bar, and only rounding is left
// to estimate. A wrong gradient falls outside the bar once the step is short enough.
#include "linalg/vector.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

constexpr double slope_tolerance = 1e-6;

struct Reading {
    double value = 0;
    double slope = 0;
    double slope_size = 0; // what the slope would be without cancellation by chance
    double value_size = 0; // of the numbers that the value is likely to be computed from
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

// A bound on the noise in the values, which may come from cancellation or single precision. Sixth differences over
// short steps remove the function and leave the noise. The steps are uneven, as even ones can fall in with the
// rounding.
double measure_noise(Probe &probe, Index component, const Ladder &ladder) {
    constexpr std::size_t points = 20;
    constexpr std::size_t window = 7;
    Random random;
    Vector places;
    Vector values;
    for (double spacing = 0.002; values.size() < points && spacing > epsilon;) {
        places.push_back(static_cast<double>(places.size()) + 0.5 * random.uniform());
        const auto gradient = probe.at(component, moved(ladder.centre(), spacing * places.back(), ladder.direction()));
        if (gradient) {
            values.push_back(gradient->value);
        } else {
            places.clear();
            values.clear();
            spacing /= 100;
        }
    }
    double noise = 0;
    for (std::size_t k = 0; k + window <= values.size(); ++k)
        noise = std::max(noise, normalised_difference({&places[k], window}, {&values[k], window}));
    return 20 * noise;
}

// The slopes of the result are per unit of the ladder's direction.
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
        const double rounding = 64 * epsilon * (start->value_size + end->value_size + typical_value);
        const auto allowance = [&] {
            return slope_tolerance * start->slope_size + (rounding + measured_noise.value_or(0)) / distance;
        };

        if (error > bar + allowance() && !measured_noise) measured_noise = measure_noise(probe, component, ladder);
        // A true fault lasts as the step shrinks.
        if (suspect && 2 * (error + allowance()) < std::abs(suspect->measured - suspect->claimed)) suspect.reset();
        if (error <= allowance()) break;
        if (error > bar + allowance()) suspect = {component, -1, midway, quotient};
    }
    return suspect;
}

// Narrows a mismatch down to one coordinate by halving.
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
    // A coordinate that no gradient mentions has no known scale, so it would upset the others' test.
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
