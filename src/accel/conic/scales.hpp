// A typical length of x and a typical force on it, once both are scaled by a ConicModel's sizes. The interior-point
// method measures its start, its regularisation and its errors by them, and so does not depend on the units of x or P.
#pragma once

#include "accel/conic/conic_model.hpp"
#include "accel/conic/quadratic.hpp"

namespace hybvr {

class Scales {
  public:
    // From the model's own numbers, at a centre x with u = B x and this gradient.
    Scales(const ConicModel &model, const Quadratic &quadratic, ConstSpan x, ConstSpan u, ConstSpan gradient);
    // From an iterate. Either may vanish at the solution, so neither falls far below what it was at first.
    void follow(ConstSpan x, ConstSpan y, ConstSpan gradient);

    double length() const { return length_; }
    double force() const { return force_; }
    double stiffness() const { return force_ / length_; }
    // The same for one coordinate, or for one row.
    double row_length(Index i) const { return length_ * model_.row_sizes[i]; }
    double column_stiffness(Index j) const { return stiffness() / std::pow(model_.column_sizes[j], 2); }
    double row_stiffness(Index i) const { return stiffness() / std::pow(model_.row_sizes[i], 2); }

    // The size of the objective that the model's numbers suggest, and how far the iterate has outgrown them.
    double first_size() const { return static_cast<double>(model_.dimension()) * first_length_ * first_force_; }
    double growth_of_x() const { return length_ / first_length_; }
    double growth_of_y() const { return force_ / first_force_; }

    // The work that the forces at the centre do over its own length. Far bounds and large curvatures are no part of it.
    double own_size() const { return own_size_; }
    // What a gradient can gain over a distance of x's own size.
    double gain(ConstSpan x, ConstSpan gradient) const;

  private:
    const ConicModel &model_;
    double first_length_ = 1, first_force_ = 1, length_ = 1, force_ = 1, own_size_ = 0;
};

} // namespace hybvr
