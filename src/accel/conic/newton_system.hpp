// The linear system of one iteration of the interior-point method,
//     (H + proximal) dx + B'dy = -pull,   dy = D (B dx + shift),
// solved by conjugate gradients with a SystemFactor as the preconditioner. With a complete factor they only refine.
#pragma once

#include "accel/conic/scales.hpp"
#include "accel/conic/system_factor.hpp"

namespace hybvr {

class NewtonSystem {
  public:
    NewtonSystem(const SystemParts &parts, SystemFactor &factor, Monitor &monitor);

    // The caller sets these two.
    RowWeights weights;
    Vector shift;
    // The solution, with B dx and H dx.
    Vector dx, dy, du, slope_change;

    // The proximal term is this share of each coordinate's stiffness.
    void factorise(const Scales &scales, double proximal_share);

    // For a complete factor. It takes steps until `accurate` accepts the residual, and returns how many.
    Index refine(ConstSpan pull, Index most_steps, const std::function<bool(ConstSpan)> &accurate);
    // For any factor. It goes on until the residual's energy is this small, perhaps from the last solution.
    void iterate(ConstSpan pull, double energy, Index most_steps, bool from_last = false);
    // v' M^-1 v, as the factor has it.
    double energy_of(ConstSpan v);

  private:
    void begin(bool from_last);
    void find_residual(ConstSpan pull);
    // Applies the factor to the residual, and returns its energy.
    double precondition();
    // Moves along the next direction. False if that has no curvature.
    bool advance(bool conjugate, bool whole_step);

    const ConicModel &model_;
    const Quadratic &quadratic_;
    SystemFactor &factor_;
    Monitor &monitor_;
    Vector proximal_, residual_, solved_, last_solved_, direction_, image_, row_direction_, row_image_;
    double energy_ = 0, last_energy_ = 0;
};

} // namespace hybvr
