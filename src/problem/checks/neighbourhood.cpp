#include "problem/checks/neighbourhood.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

// A step should change the slopes by about a tenth: far above rounding, yet within the region that is nearly quadratic.
constexpr double least_effect = 0.03;
constexpr double most_effect = 0.3;
// The search for such a step goes by factors of ten, and gives up after this many.
constexpr int most_decades = 24;
// Only the step's order of magnitude is needed, so the search looks at no more than this many components.
constexpr Index most_sampled_components = 64;
// The step of one coordinate is at most this many times that of another, so that a tiny gradient cannot overflow it.
constexpr double most_step_ratio = 1e30;
// If a component fails at the shifted centre, the next trial is this many rungs closer to x.
constexpr Index rungs_per_retreat = 2;

struct Survey {
    Vector gradient_sizes; // for each coordinate, its largest absolute entry in any gradient
    double typical_value = 0;
};

std::optional<Survey> survey(Probe &probe, ConstSpan x) {
    Survey result{Vector(x.size())};
    for (Index i = 0; i < probe.components(); ++i) {
        const auto gradient = probe.at(i, x);
        if (!gradient) return {};
        for_each_entry(*gradient, [&](Index j, double entry) {
            result.gradient_sizes[j] = std::max(result.gradient_sizes[j], std::abs(entry));
        });
        result.typical_value += std::abs(gradient->value) / static_cast<double>(probe.components());
    }
    return result;
}

// The effect of a step is the relative change in the directional derivatives of a sample of components. It is infinite
// if one of them cannot be evaluated. A derivative near zero changes by all of its size under any step, so the effect
// is capped by a second measure: the derivatives' second difference over their first, plus `length`, which is the
// step's size relative to x.
double effect(Probe &probe, ConstSpan x, double distance, ConstSpan direction, double length) {
    const Vector halfway = moved(x, distance / 2, direction);
    const Vector there = moved(x, distance, direction);
    const Index count = std::min<Index>(probe.components(), most_sampled_components);
    double size = 0;
    double change = 0;
    double bend = 0;
    for (Index k = 0; k < count; ++k) {
        const Index i = Range{0, probe.components()}.part(k, count).begin;
        const auto start = probe.at(i, x);
        if (!start) return infinity;
        size += typical_dot(*start, direction);
        const double before = dot(*start, direction);
        const auto slope_at = [&](ConstSpan point) {
            const auto gradient = probe.at(i, point);
            return gradient ? dot(*gradient, direction) : unknown;
        };
        const double after = slope_at(there);
        change += std::abs(after - before);
        bend += std::abs(after - 2 * slope_at(halfway) + before);
    }
    if (!(bend < infinity)) return infinity;
    return change > 0 ? std::min(change / size, bend / change + length) : 0;
}

// A distance along the direction whose effect is about that between least_effect and most_effect.
double noticeable_distance(Probe &probe, ConstSpan x, ConstSpan direction) {
    const double unit = std::max(1.0, linalg::max_abs(x)) / linalg::max_abs(direction);
    const auto effect_at = [&](double length) { return effect(probe, x, length * unit, direction, length); };
    constexpr double start = 0.1; // relative to x, and the right length for a well-scaled problem
    double length = start;
    double found = effect_at(length);
    for (int k = 0; found < least_effect; ++k) {
        if (k == most_decades) return start * unit; // the components are linear
        found = effect_at(length *= 10);
    }
    for (int k = 0; k < most_decades && found > most_effect; ++k) found = effect_at(length /= 10);
    return length * unit;
}

// Steps that point away from zero, and so stay inside a domain such as x >= 0.
Vector outward_steps(Probe &probe, ConstSpan x, ConstSpan gradient_sizes, Random &random) {
    const double largest = linalg::max_abs(gradient_sizes);
    Vector steps(x.size());
    for (Index j = 0; j < std::ssize(x); ++j) {
        if (largest > 0 && gradient_sizes[j] == 0) continue;
        const double size = largest > 0 ? std::min(largest / gradient_sizes[j], most_step_ratio) : 1;
        steps[j] = (x[j] < 0 ? -size : size) * (0.5 + 0.5 * random.uniform());
    }
    linalg::scale(noticeable_distance(probe, x, steps), steps);
    return steps;
}

} // namespace

Neighbourhood explore(Probe &probe, ConstSpan x) {
    Random random;
    Vector centre(x.begin(), x.end());
    Survey here = survey(probe, x).value_or(Survey{Vector(x.size())});
    const Vector shift = outward_steps(probe, x, here.gradient_sizes, random);
    for (Index rung = 0; rung < Ladder::rungs; rung += rungs_per_retreat) {
        Vector trial = moved(x, Ladder::distance(rung), shift);
        if (auto there = survey(probe, trial)) {
            centre = std::move(trial);
            here = std::move(*there);
            break;
        }
    }
    Vector steps = outward_steps(probe, centre, here.gradient_sizes, random);
    return {std::move(centre), std::move(steps), here.typical_value};
}

Vector random_direction(ConstSpan steps, Random &random) {
    Vector direction(steps.begin(), steps.end());
    for (double &entry : direction) {
        const double draw = 0.5 * random.symmetric();
        entry *= draw + std::copysign(0.5, draw);
    }
    return direction;
}

Vector restricted(ConstSpan direction, Range coordinates) {
    Vector result(direction.size());
    std::copy_n(direction.begin() + coordinates.begin, coordinates.size(), result.begin() + coordinates.begin);
    return result;
}

Vector moved(ConstSpan x, double distance, ConstSpan direction) {
    Vector result(x.size());
    linalg::combine(1, x, distance, direction, result);
    return result;
}

double Ladder::distance(Index rung) {
    constexpr int halvings_per_rung = 3; // a power of two scales the direction without rounding
    return std::ldexp(1.0, -halvings_per_rung * static_cast<int>(rung));
}

ConstSpan Ladder::point(Index rung) {
    if (points_[rung].empty()) points_[rung] = moved(centre_, distance(rung), direction_);
    return points_[rung];
}

} // namespace hybvr::checks
