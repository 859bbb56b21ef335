#include "problem/checks/neighbourhood.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

constexpr int most_decades = 24;

struct Survey {
    Vector gradient_sizes; // the largest size of each coordinate's entry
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

// The share by which a step changes the slopes along it, on a sample of components. Infinite if one fails there.
double relative_change(Probe &probe, ConstSpan x, double distance, ConstSpan direction) {
    const Vector there = moved(x, distance, direction);
    const Index count = std::min<Index>(probe.components(), 64);
    double change = 0;
    double size = 0;
    for (Index k = 0; k < count; ++k) {
        const Index i = Range{0, probe.components()}.part(k, count).begin;
        const auto before = probe.at(i, x);
        if (!before) return infinity;
        const double slope = dot(*before, direction);
        size += absolute_dot(*before, direction);
        const auto after = probe.at(i, there);
        if (!after) return infinity;
        change += std::abs(dot(*after, direction) - slope);
    }
    if (size > 0) return change / size;
    return change > 0 ? 0.1 : 0; // from zero gradients, any change will do
}

// How far to go along the direction to change the gradients by 3% to 30%, but no less than `least` if possible.
double noticeable_distance(Probe &probe, ConstSpan x, ConstSpan direction, double least) {
    const double start = std::max(least, 0.1 * std::max(1.0, linalg::max_abs(x)) / linalg::max_abs(direction));
    double distance = start;
    double change = relative_change(probe, x, distance, direction);
    for (int k = 0; change < 0.03; ++k) {
        if (k == most_decades) return start; // the components are linear
        distance *= 10;
        change = relative_change(probe, x, distance, direction);
    }
    for (int k = 0; k < most_decades && !(change <= 0.3) && (distance > least || !(change < infinity)); ++k) {
        distance /= 10;
        change = relative_change(probe, x, distance, direction);
    }
    return distance;
}

// Steps that point away from zero, and so stay inside a domain such as x >= 0.
Vector outward_steps(Probe &probe, ConstSpan x, ConstSpan gradient_sizes, Random &random) {
    const double largest = linalg::max_abs(gradient_sizes);
    Vector steps(x.size());
    double extent = 0; // of x, in steps
    for (Index j = 0; j < std::ssize(x); ++j) {
        if (largest > 0 && gradient_sizes[j] == 0) continue;
        const double size = largest > 0 ? std::min(largest / gradient_sizes[j], 1e30) : 1;
        steps[j] = (x[j] < 0 ? -size : size) * (0.5 + 0.5 * random.uniform());
        extent = std::max(extent, std::abs(x[j]) / size);
    }
    // Where every gradient is nearly zero, a step at the level of x's rounding would already change them.
    linalg::scale(noticeable_distance(probe, x, steps, 1e-6 * extent), steps);
    return steps;
}

} // namespace

Neighbourhood explore(Probe &probe, ConstSpan x) {
    Random random;
    Vector centre(x.begin(), x.end());
    Survey here = survey(probe, x).value_or(Survey{Vector(x.size())});
    const Vector shift = outward_steps(probe, x, here.gradient_sizes, random);
    for (Index rung = 0; rung < Ladder::rungs; rung += 2) {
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

double Ladder::distance(Index rung) { return std::ldexp(1.0, -3 * static_cast<int>(rung)); }

ConstSpan Ladder::point(Index rung) {
    if (points_[rung].empty()) points_[rung] = moved(centre_, distance(rung), direction_);
    return points_[rung];
}

} // namespace hybvr::checks
