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
    const double terms = std::max(1.0, static_cast<double>(gradient->entries.size()));
    return Reading{gradient->value, dot(*gradient, direction), absolute_dot(*gradient, direction) / std::sqrt(terms),
                   std::abs(gradient->value) + absolute_dot(*gradient, x)};
}

// A bound on the noise in the values, which may come from cancellation or single precision. Sixth differences over
// short steps remove the function and leave about 30 times the noise.
double measure_noise(Probe &probe, Index component, const Ladder &ladder) {
    constexpr Index points = 15;
    constexpr Index order = 6;
    Vector table;
    for (double spacing = 0.003; std::ssize(table) < points && spacing > epsilon;) {
        const double distance = spacing * static_cast<double>(table.size());
        if (const auto gradient = probe.at(component, moved(ladder.centre(), distance, ladder.direction()))) {
            table.push_back(gradient->value);
        } else {
            table.clear();
            spacing /= 100;
        }
    }
    for (Index round = 0; round < order && !table.empty(); ++round) {
        for (Index k = 0; k + 1 < std::ssize(table); ++k) table[k] = table[k + 1] - table[k];
        table.pop_back();
    }
    return linalg::max_abs(table);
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
