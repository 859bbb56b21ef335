// Gradients without values. Their Jacobian J is a Hessian, so u'Jv = v'Ju and u'Ju >= 0 for any directions u and v.
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

enum class Verdict { sound, asymmetric, concave };

// Two directions from one centre.
class Plane {
  public:
    Plane(ConstSpan centre, const Vector &u, const Vector &v) : u_(centre, u), v_(centre, v) {}

    // Asymmetry from the step's length fades as it shrinks, and that from rounding is erratic. A true one is steady.
    Verdict judge(Probe &probe, Index component) {
        constexpr Index rungs = 9;
        const auto start = read(probe, component, u_.centre());
        if (!start) return Verdict::sound;
        double previous = unknown;
        int steady = 0;
        int most_steady = 0;
        for (Index rung = 0; rung < rungs; ++rung) {
            const auto after_u = read(probe, component, u_.point(rung));
            const auto after_v = read(probe, component, v_.point(rung));
            if (!after_u || !after_v) continue;
            const double uu = after_u->along_u - start->along_u;
            const double vv = after_v->along_v - start->along_v;
            if (rung == 0 && std::min(uu, vv) < -1e-5 * (start->size + after_u->size + after_v->size))
                return Verdict::concave;
            const double difference = (after_v->along_u - start->along_u) - (after_u->along_v - start->along_v);
            if (std::abs(difference) <= 1e-6 * (std::abs(uu) + std::abs(vv))) return Verdict::sound;
            const double asymmetry = difference / Ladder::distance(rung);
            steady = std::abs(asymmetry - previous) <= 0.1 * std::abs(asymmetry) ? steady + 1 : 0;
            most_steady = std::max(most_steady, steady);
            previous = asymmetry;
        }
        return most_steady >= 3 ? Verdict::asymmetric : Verdict::sound;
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

// The least k in [1, size] for which holds(k), given that it holds for `size`.
template <class Holds>
Index least_that(Index size, Holds holds) {
    Range open{0, size};
    while (open.size() > 1) {
        const Index middle = open.begin + open.size() / 2;
        (holds(middle) ? open.end : open.begin) = middle;
    }
    return open.end;
}

// An asymmetry belongs to a pair of coordinates. The one to blame is the one without which the rest are sound.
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
    // A coordinate that no gradient mentions may be the faulty one. It has no known scale, so it takes the least step.
    Vector steps = near.steps;
    double least = infinity;
    for (const double step : steps)
        if (step != 0) least = std::min(least, std::abs(step));
    if (least == infinity) return {};
    std::ranges::replace(steps, 0.0, least);

    const Vector u = random_direction(steps, random);
    const Vector v = random_direction(steps, random);
    // A kink beside one centre can pass for a fault, but not beside two.
    const Vector second_centre = moved(near.centre, 0.25, random_direction(steps, random));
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
