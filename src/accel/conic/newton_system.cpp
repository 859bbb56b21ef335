#include "accel/conic/newton_system.hpp"

#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {

NewtonSystem::NewtonSystem(const SystemParts &parts, SystemFactor &factor, Monitor &monitor)
    : model_(parts.model), quadratic_(parts.quadratic), factor_(factor), monitor_(monitor) {
    for (Vector *each : {&weights.diagonal, &shift, &dy, &du, &row_direction_, &row_image_})
        each->resize(model_.rows());
    for (Vector *each : {&dx, &slope_change, &proximal_, &residual_, &solved_, &last_solved_, &direction_, &image_})
        each->resize(model_.dimension());
    weights.bends.resize(model_.cones.size());
    weights.directions.resize(model_.cone_rows.size());
    if (HessianSketch *sketch = factor_.sketch()) sketch->clear();
}

void NewtonSystem::factorise(const Scales &scales, double proximal_share) {
    for (Index j = 0; j < model_.dimension(); ++j) proximal_[j] = proximal_share * scales.column_stiffness(j);
    Vector addend = proximal_;
    linalg::axpy(1, quadratic_.damping, addend);
    weights.stiffness = scales.stiffness();
    monitor_.poll();
    factor_.compute(weights, addend);
}

// Conjugate gradients that have not converged can leave a large residual along stiff directions. So the last steps are
// those of plain iterative refinement, which leave only what the factor's rounding has added to the proximal term.
Index NewtonSystem::refine(ConstSpan pull, Index most_steps, const std::function<bool(ConstSpan)> &accurate) {
    constexpr Index plain_steps = 2;
    begin(false);
    Index steps = 0;
    for (; steps < most_steps; ++steps) {
        find_residual(pull);
        if (steps > 0 && accurate(residual_)) break;
        precondition();
        const bool plain = steps >= most_steps - plain_steps;
        if (!advance(steps > 0 && !plain, plain)) break;
    }
    return steps;
}

void NewtonSystem::iterate(ConstSpan pull, double energy, Index most_steps, bool from_last) {
    begin(from_last);
    for (Index steps = 0; steps < most_steps; ++steps) {
        find_residual(pull);
        if ((precondition() <= energy && steps > 0) || !advance(steps > 0, false)) break;
    }
}

double NewtonSystem::energy_of(ConstSpan v) {
    std::ranges::copy(v, residual_.begin());
    return precondition();
}

void NewtonSystem::begin(bool from_last) {
    if (from_last) {
        linalg::combine(1, shift, 1, du, row_direction_);
    } else {
        for (Vector *each : {&dx, &du, &slope_change}) std::ranges::fill(*each, 0);
    }
    weights.multiply(model_, from_last ? row_direction_ : shift, dy);
}

// Heavy rows make the two parts of dy cancel. So dy is summed step by step, and the residual is computed from it
// afresh, which lets later steps mend the rounding of earlier ones.
void NewtonSystem::find_residual(ConstSpan pull) {
    monitor_.poll();
    linalg::multiply_each(proximal_, dx, residual_);
    linalg::axpy(1, slope_change, residual_);
    linalg::axpy(1, pull, residual_);
    model_.add_transposed(dy, residual_);
    linalg::scale(-1, residual_);
}

double NewtonSystem::precondition() {
    std::swap(solved_, last_solved_);
    solved_ = residual_;
    factor_.solve(solved_);
    last_energy_ = std::exchange(energy_, linalg::dot(residual_, solved_));
    return energy_;
}

// The momentum of Polak and Ribiere (1969) forgives a factor that rounding has made a little unsymmetric.
bool NewtonSystem::advance(bool conjugate, bool whole_step) {
    if (conjugate) {
        const double momentum = (energy_ - linalg::dot(residual_, last_solved_)) / last_energy_;
        linalg::combine(1, solved_, std::max(momentum, 0.0), direction_, direction_);
    } else {
        direction_ = solved_;
    }
    quadratic_.multiply(direction_, image_);
    if (HessianSketch *sketch = factor_.sketch()) sketch->add(direction_, image_);
    model_.multiply(direction_, row_direction_);
    weights.multiply(model_, row_direction_, row_image_);
    double curvature = linalg::dot(direction_, image_) + linalg::dot(row_direction_, row_image_);
    for (std::size_t j = 0; j < direction_.size(); ++j) curvature += proximal_[j] * direction_[j] * direction_[j];
    if (!(curvature > 0)) return false;
    const double length = whole_step ? 1 : linalg::dot(residual_, direction_) / curvature;
    linalg::axpy(length, direction_, dx);
    linalg::axpy(length, image_, slope_change);
    linalg::axpy(length, row_direction_, du);
    linalg::axpy(length, row_image_, dy);
    return true;
}

} // namespace hybvr
