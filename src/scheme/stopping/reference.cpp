#include "scheme/stopping/reference.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// Newton's method on each intercept, within a reach that adapts.
bool fit_intercepts(FiniteSum &sum, Point &point) {
    const Index outputs = sum.shape().outputs;
    const Span intercepts = Span(point.x).last(outputs);
    Vector model(1 + 2 * outputs), trial(model.size()), step(outputs);
    if (!sum.intercept_model(point.x, model)) return false;
    double reach = std::max(1.0, linalg::max_abs(intercepts));
    for (int iteration = 0; iteration < 200; ++iteration) {
        double decrease = 0;
        for (Index k = 0; k < outputs; ++k) {
            // With several outputs, the Hessian is at most twice its diagonal.
            const double curvature = std::max(model[1 + outputs + k] * (outputs > 1 ? 2 : 1), 1e-300);
            step[k] = std::clamp(-model[1 + k] / curvature, -reach, reach);
            decrease -= step[k] * model[1 + k];
        }
        if (decrease <= epsilon * std::abs(model[0])) break;
        const Vector before(intercepts.begin(), intercepts.end());
        linalg::axpy(1, step, intercepts);
        if (sum.intercept_model(point.x, trial) && trial[0] < model[0]) {
            model = trial;
            reach = std::max(reach, 4 * linalg::max_abs(step));
        } else {
            std::copy(before.begin(), before.end(), intercepts.begin());
            reach = linalg::max_abs(step) / 4;
        }
    }
    return true;
}

// The link of the targets' mean is the best constant, except for losses with straight parts.
bool guess_is_exact(const SumShape &shape, const Point &point) {
    return shape.trusted && !shape.offsets && !shape.straight_parts &&
           linalg::max_abs(ConstSpan(point.x).first(shape.columns * shape.outputs)) == 0;
}

} // namespace

bool place_reference(Objective &objective, Point &point) {
    const SumShape &shape = objective.shape();
    for (Index k = 0; k < std::ssize(shape.intercept_guess); ++k)
        if (!std::isfinite(shape.intercept_guess[k]))
            fail(HYBVR_NO_MINIMISER,
                 shape.outputs > 1 ? text("no row of positive weight has class ", k)
                                   : "the targets of positive weight are a single class, or all zero",
                 ", so an intercept runs to infinity");
    if (!objective.place(1, Vector(shape.dimension), point)) return false;
    objective.basis.to_solvers(point.x);
    if (!shape.intercept) return true;
    std::copy(shape.intercept_guess.begin(), shape.intercept_guess.end(), point.x.end() - shape.outputs);
    return guess_is_exact(shape, point) || fit_intercepts(objective.sum, point);
}

void check_scale(const Objective &objective, const Point &reference) {
    const Separable *terms = objective.regulariser.separable();
    const double largest = linalg::max_abs(reference.gradient);
    for (Index j = 0; j < objective.dimension(); ++j) {
        const double size = std::abs(reference.gradient[j]);
        const bool counts = size == largest || (terms != nullptr && terms->l1[j] == 0 && terms->l2[j] == 0);
        const bool too_small = counts && size > 0 && size < 1e-140;
        require(!too_small && size < 1e140, "coordinate ", j, " of the gradient at zero is ", reference.gradient[j],
                ", too ", too_small ? "small" : "large", " to square in double precision; rescale the data");
    }
}

} // namespace hybvr
