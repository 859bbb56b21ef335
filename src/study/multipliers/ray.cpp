#include "study/multipliers/ray.hpp"

#include "accel/conic/interior_point.hpp"
#include "linalg/vector.hpp"
#include "support/random.hpp"

#include <utility>

namespace hybvr {
namespace {

// A ray may drift from a constraint by this much for each unit of its length, and a slope below this share of its parts
// may be due to that.
constexpr double most_drift = 1e-11;
constexpr double least_slope_share = 1e-8;

// Replaces a unit vector by the nearest one along which the linear constraints never end. It is left as it is if they
// are not known. A small error would otherwise, over so long a way, cross one that the solve was far from.
void project_on_recession_cone(const AcceleratorSetup &setup, const Terms &terms, Vector &direction) {
    if (terms.entries() == nullptr) return;
    const Index size = std::ssize(direction);
    ConicForm form = StackedForm(terms, setup.objective.regulariser, size).form;
    form.keep_constraints();
    for (ConicForm::KinkOf &each : form.kinks) each.kink.at = 0;
    for (const ConicForm::Cone &ball : std::exchange(form.cones, {}))
        for (Index which = ball.forms.begin; which < ball.forms.end; ++which)
            form.kinks.push_back({which, Kink::equal_to(0)});
    ConicModel model(form, terms, size);
    if (model.rows() == 0) return;
    model.choose_sizes({});
    Quadratic distance(size);
    std::ranges::fill(distance.damping, 1);
    const SystemParts parts{model, distance, setup.workers, setup.memory_bytes};
    const UniqueFactor factor = choose_factor(parts);
    if (!factor) return;
    const Vector no_gradient(size);
    InteriorPoint method(parts, *factor, direction, no_gradient, setup.objective.monitor);
    if (method.violation() <= most_drift / 2) return;
    method.start_cold();
    constexpr int most_iterations = 60;
    constexpr double wanted_error = epsilon * epsilon; // since the direction's is only its root
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
        const bool done = method.complementarity() <= epsilon * most_drift && method.violation() <= most_drift / 2;
        if (done || !method.step(wanted_error)) break;
    }
    direction = method.x();
}

// The curvature that F would have along a unit vector if nothing cancelled, measured over this length. It comes from a
// step whose entries have the same sizes, times random factors, so it does not depend on the units of x.
double uncancelled_curvature(Objective &objective, const Point &from, ConstSpan direction, double length) {
    constexpr int probes = 2; // since with few coordinates one step may lie almost along the vector
    Random random;
    double largest = 0;
    for (int probe = 0; probe < probes; ++probe) {
        Point other = from;
        for (std::size_t j = 0; j < direction.size(); ++j) other.x[j] += length * direction[j] * random.symmetric();
        if (!objective.settle(other) || !objective.evaluate(other)) continue;
        linalg::axpy(-1, from.gradient, other.gradient);
        largest = std::fmax(linalg::dot_and_size(other.gradient, direction).second / length, largest);
    }
    return largest;
}

} // namespace

bool falls_for_ever(const AcceleratorSetup &setup, const Terms &terms, const Point &from, ConstSpan distant) {
    Objective &objective = setup.objective;
    Vector direction(distant.size());
    linalg::subtract(distant, from.x, direction);
    const double travelled = linalg::norm(direction);
    if (!std::isnormal(travelled)) return false;
    linalg::scale(1 / travelled, direction);
    project_on_recession_cone(setup, terms, direction);
    if (!(linalg::norm(direction) > 0.5)) return false;

    // The ray is followed until the rounding of the gradient is this share of the slope.
    constexpr double noise_share = 1e-3;
    constexpr double farthest = 1e20; // in multiples of the way that the solve has come
    constexpr double roundings = 30;
    const double rounding = epsilon * uncancelled_curvature(objective, from, direction, travelled);
    const double length =
        std::fmin(noise_share * std::abs(linalg::dot(from.gradient, direction)) / rounding, farthest * travelled);
    Point near = from, far = from;
    linalg::axpy(length / 2, direction, near.x);
    linalg::axpy(length, direction, far.x);
    for (Point *point : {&near, &far})
        if (!objective.settle(*point) || !objective.evaluate(*point)) return false;
    const Terms::Standing near_terms = terms.standing(near.x), far_terms = terms.standing(far.x);
    Vector way(direction.size());
    linalg::subtract(far.x, near.x, way);
    const double stretch = linalg::norm(way); // which is short if g's domain has cut it off
    const double most_distance =
        near_terms.distance + most_drift * std::sqrt(static_cast<double>(terms.rows())) * stretch;
    if (!(stretch > length / 8 && far_terms.distance <= most_distance)) return false;

    // The slopes of F are surer than its values, in which huge squares may cancel.
    const auto [near_slope, far_slope] = linalg::slopes_along(near.x, far.x, near.gradient, far.gradient);
    const double others = objective.penalty_change(near, far) + far_terms.value - near_terms.value;
    const double parts = linalg::dot_and_size(far.gradient, way).second + std::abs(others);
    const double noise = roundings * (rounding * length * stretch + epsilon * parts);
    if (!(far_slope - near_slope <= noise && far_slope + others < -(noise + least_slope_share * parts))) return false;

    // Nearly equal columns can leave a true curvature far below that noise. It shows in a slope that rises evenly, and
    // in a P that has not fallen by far more than its own size.
    constexpr double least_curvature_share = 1e-22; // the square of the error that the direction itself may have
    constexpr double evenness = 0.1;
    constexpr double sizes_of_a_fall = 1e3;
    const double rise = far_slope - near_slope;
    const bool curves = rise > least_curvature_share * rounding / epsilon * stretch * stretch &&
                        std::abs(near_slope - linalg::dot(from.gradient, way) - rise) < evenness * rise;
    return !curves && !(-(far_slope + others) <= sizes_of_a_fall * std::abs(from.objective()));
}

} // namespace hybvr
