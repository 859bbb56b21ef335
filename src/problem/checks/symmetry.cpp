// Tests gradients that come without values. The Jacobian J of a convex function's gradient is its Hessian, so u'Jv =
// v'Ju and u'Ju >= 0 for any directions u and v. The products with J are taken by finite differences.
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

// The steps fall to 8^-8 of the first, about the square root of the machine epsilon. Shorter ones add only rounding.
constexpr Index symmetry_rungs = 9;
// u'Ju counts as negative below this share of the slopes' size, which is above the rounding of single precision.
constexpr double concavity_tolerance = 1e-5;
// u'Jv and v'Ju count as equal within this share of |u'Ju| + |v'Jv|.
constexpr double symmetry_tolerance = 1e-6;
// An asymmetry is real if it changes by at most this share from one step to the next, this many times in a row.
constexpr double steady_change = 0.1;
constexpr int least_steady_rungs = 3;
// The distance of the second centre, as a share of a full step, which keeps it inside the neighbourhood.
constexpr double second_centre_distance = 0.25;

enum class Verdict { sound, asymmetric, concave };

// The finite differences along two directions u and v from one centre.
class Plane {
  public:
    Plane(ConstSpan centre, const Vector &u, const Vector &v) : u_(centre, u), v_(centre, v) {}

    // Finite differences show an asymmetry even for a true gradient. The part from truncation fades as the step
    // shrinks, and the part from rounding is erratic. Only a real asymmetry keeps its value over several steps.
    Verdict judge(Probe &probe, Index component) {
        const auto start = read(probe, component, u_.centre());
        if (!start) return Verdict::sound;
        double previous = unknown;
        int steady = 0;
        int most_steady = 0;
        for (Index rung = 0; rung < symmetry_rungs; ++rung) {
            const auto after_u = read(probe, component, u_.point(rung));
            const auto after_v = read(probe, component, v_.point(rung));
            if (!after_u || !after_v) continue;
            const double uu = after_u->along_u - start->along_u;
            const double vv = after_v->along_v - start->along_v;
            if (rung == 0 && std::min(uu, vv) < -concavity_tolerance * (start->size + after_u->size + after_v->size))
                return Verdict::concave;
            const double difference = (after_v->along_u - start->along_u) - (after_u->along_v - start->along_v);
            if (std::abs(difference) <= symmetry_tolerance * (std::abs(uu) + std::abs(vv))) return Verdict::sound;
            const double asymmetry = difference / Ladder::distance(rung);
            steady = std::abs(asymmetry - previous) <= steady_change * std::abs(asymmetry) ? steady + 1 : 0;
            most_steady = std::max(most_steady, steady);
            previous = asymmetry;
        }
        return most_steady >= least_steady_rungs ? Verdict::asymmetric : Verdict::sound;
    }

  private:
    struct Slopes {
        double along_u, along_v, size;
    };

    std::optional<Slopes> read(Probe &probe, Index component, ConstSpan x) const {
        const auto gradient = probe.at(component, x);
        if (!gradient) return {};
        return Slopes{dot(*gradient, u_.direction()), dot(*gradient, v_.direction()),
                      absolute_dot(*gradient, u_.direction())};
    }

    Ladder u_, v_;
};

// Finds by bisection the least k in [1, size] for which holds(k), given that it holds for `size`.
template <class Holds>
Index least_that(Index size, Holds holds) {
    Range open{0, size};
    while (open.size() > 1) {
        const Index middle = open.begin + open.size() / 2;
        (holds(middle) ? open.end : open.begin) = middle;
    }
    return open.end;
}

// An asymmetry involves a pair of coordinates, which two bisections find. Of the two, this blames the one whose removal
// lets the remaining coordinates pass.
Fault locate(Probe &probe, Index component, Verdict verdict, ConstSpan centre, ConstSpan u, ConstSpan v) {
    const Index size = std::ssize(centre);
    const auto faulty = [&](Range coordinates, Index left_out = -1) {
        Vector some_u = restricted(u, coordinates);
        Vector some_v = restricted(v, coordinates);
        if (left_out >= 0) some_u[left_out] = some_v[left_out] = 0;
        return Plane(centre, some_u, some_v).judge(probe, component) != Verdict::sound;
    };
    const Index end = least_that(size, [&](Index count) { return faulty({0, count}); });
    Index blamed = end - 1;
    Index other = end - least_that(end, [&](Index count) { return faulty({end - count, end}); });
    if (faulty({0, size}, blamed) && !faulty({0, size}, other)) std::swap(blamed, other);

    const std::string subject = text("the gradient of component ", component);
    if (verdict == Verdict::concave || blamed == other)
        return {component, blamed,
                text(subject, " is not that of a convex function: near x it falls along a step that moves coordinate ",
                     blamed)};
    return {component, blamed,
            text(subject, " is not that of any function: near x, coordinate ", blamed, " changes with x[", other,
                 "] at another rate than coordinate ", other, " does with x[", blamed, "]")};
}

} // namespace

std::optional<Fault> check_symmetry(Probe &probe, const Neighbourhood &near) {
    Random random(2);
    // A coordinate in which every gradient is zero may be the faulty one. Its scale is unknown, so it takes the
    // shortest of the other steps.
    Vector steps = near.steps;
    double least = infinity;
    for (const double step : steps)
        if (step != 0) least = std::min(least, std::abs(step));
    if (least == infinity) return {};
    std::ranges::replace(steps, 0.0, least);

    const Vector u = random_direction(steps, random);
    const Vector v = random_direction(steps, random);
    // A jump in the second derivative near the centre can look like a fault, so a fault must show at two centres.
    const Vector second_centre = moved(near.centre, second_centre_distance, random_direction(steps, random));
    Plane first(near.centre, u, v);
    Plane second(second_centre, u, v);
    for (Index i = 0; i < probe.components(); ++i) {
        const Verdict verdict = first.judge(probe, i);
        if (verdict != Verdict::sound && second.judge(probe, i) != Verdict::sound)
            return locate(probe, i, verdict, near.centre, u, v);
    }
    return {};
}

} // namespace hybvr::checks
