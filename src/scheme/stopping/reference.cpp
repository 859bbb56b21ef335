#include "scheme/stopping/reference.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// Beyond these sizes, the square of a gradient is too close to the limits of a double.
constexpr double least_gradient = 1e-140;
constexpr double largest_gradient = 1e140;

// The trust region grows or shrinks by this factor, so these many steps can cross any sensible range.
constexpr double reach_factor = 4;
constexpr int most_intercept_steps = 200;
constexpr double least_curvature = 1e-300; // where the loss is straight, the trust region alone limits the step

// Newton's method on each intercept, within a trust region whose radius is `reach`.
bool fit_intercepts(Intercepts &sum, Index outputs, Point &point) {
    const Span intercepts = Span(point.x).last(outputs);
    Vector model(1 + 2 * outputs), trial(model.size()), step(outputs);
    if (!sum.intercept_model(point.x, model)) return false;
    double reach = std::max(1.0, linalg::max_abs(intercepts));
    for (int iteration = 0; iteration < most_intercept_steps; ++iteration) {
        double decrease = 0;
        for (Index k = 0; k < outputs; ++k) {
            const double curvature = std::max(model[1 + outputs + k], least_curvature);
            step[k] = std::clamp(-model[1 + k] / curvature, -reach, reach);
            decrease -= step[k] * model[1 + k];
        }
        if (decrease <= epsilon * std::abs(model[0])) break;
        const Vector before(intercepts.begin(), intercepts.end());
        linalg::axpy(1, step, intercepts);
        if (sum.intercept_model(point.x, trial) && trial[0] < model[0]) {
            model = trial;
            reach = std::max(reach, reach_factor * linalg::max_abs(step));
        } else {
            std::copy(before.begin(), before.end(), intercepts.begin());
            reach = linalg::max_abs(step) / reach_factor;
        }
    }
    return true;
}

} // namespace

bool place_reference(Objective &objective, Point &point) {
    const SumShape &shape = objective.shape();
    Intercepts *intercepts = objective.sum.intercepts();
    if (intercepts != nullptr && !intercepts->guess().obstacle.empty())
        fail(HYBVR_NO_MINIMISER, intercepts->guess().obstacle, ", so an intercept runs to infinity");
    if (!objective.place(1, Vector(shape.dimension), point)) return false;
    objective.basis.to_solvers(point.x);
    if (intercepts == nullptr) return true;
    const Intercepts::Guess &guess = intercepts->guess();
    std::ranges::copy(guess.values, point.x.end() - shape.outputs);
    const bool zero_weights = linalg::max_abs(ConstSpan(point.x).first(shape.weight_count())) == 0;
    return (guess.exact && zero_weights) || fit_intercepts(*intercepts, shape.outputs, point);
}

void check_scale(const Objective &objective, const Point &reference) {
    const double largest = linalg::max_abs(reference.gradient);
    for (Index j = 0; j < objective.dimension(); ++j) {
        const double size = std::abs(reference.gradient[j]);
        const bool counts =
            size == largest || (objective.regulariser.separable() != nullptr && objective.regulariser.unpenalised(j));
        const bool too_small = counts && size > 0 && size < least_gradient;
        require(!too_small && size < largest_gradient, "coordinate ", j, " of the gradient at zero is ",
                reference.gradient[j], ", too ", too_small ? "small" : "large",
                " to square in double precision; rescale the data");
    }
}

} // namespace hybvr
