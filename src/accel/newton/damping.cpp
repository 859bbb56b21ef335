#include "accel/newton/damping.hpp"

#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {

void Damping::refresh(ConstSpan x) {
    if (!has_majorant_) return;
    Curvature request = curvature_.last_request();
    request.majorant = true;
    if (!curvature_.measure(x, request)) return;
    constexpr double first_weight = 0.1; // mostly Newton's step, but with a matrix that is not singular
    if (!by_majorant()) weight_ = first_weight;
    majorant_ = std::move(request.matrix);
}

void Damping::raise(double factor, ConstSpan step, double step_curvature) {
    constexpr double heaviest = 1e30; // keeps the damped matrix finite
    if (by_majorant()) {
        constexpr double lightest = 1e-8;      // from which a weight of zero starts to grow
        constexpr double most_shortening = 30; // the majorant is a safe model, so a large jump would overshoot
        constexpr double surplus = 2;          // the Hessian's part of the matrix does not grow with the weight
        weight_ = std::min(heaviest, std::max(weight_, lightest) * std::min(1 / factor, most_shortening) * surplus);
        return;
    }
    // The step's length is inversely proportional to the curvature along it, so that must grow by 1 / factor.
    const Vector diagonal = curvature_.damping_diagonal();
    double scaled = 0;
    for (std::size_t j = 0; j < step.size(); ++j) scaled += diagonal[j] * step[j] * step[j];
    constexpr double least_visible = 8 * epsilon; // a smaller weight is lost when it is added to the diagonal
    const double present = std::max({step_curvature / scaled, weight_, least_visible});
    weight_ = std::min(heaviest, weight_ + present * (1 / factor - 1));
}

void Damping::relax() {
    constexpr double negligible = 1e-12;
    // Diagonal damping only slows convergence, and goes quickly. A majorant is needed for longer.
    constexpr double diagonal_decay = 30;
    constexpr double majorant_decay = 4;
    weight_ = weight_ < negligible ? 0 : weight_ / (by_majorant() ? majorant_decay : diagonal_decay);
}

void Damping::add_to(Span matrix, double weight) const {
    if (by_majorant()) {
        linalg::axpy(weight, majorant_, matrix);
    } else if (weight > 0) {
        const Vector diagonal = curvature_.damping_diagonal();
        for (Index j = 0; j < size_; ++j) matrix[j * size_ + j] += weight * diagonal[j];
    }
}

void Damping::factorise(Vector addend, double weight, Factor &factor) const {
    if (by_majorant()) {
        Vector matrix = curvature_.matrix();
        add_to(matrix, weight);
        factor.compute(size_, matrix, addend);
    } else {
        if (weight > 0) linalg::axpy(weight, curvature_.damping_diagonal(), addend);
        factor.compute(size_, curvature_.matrix(), addend);
    }
}

} // namespace hybvr
