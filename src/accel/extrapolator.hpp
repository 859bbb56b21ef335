// Anderson acceleration of a fixed-point map T (Anderson 1965; Walker and Ni 2011). From the latest points x_j and
// their residuals r_j = T(x_j) - x_j, it proposes
//     sum_j a_j T(x_j),  where a minimises |sum_j a_j r_j|^2 + xi |a|^2 subject to sum_j a_j = 1.
// The Tikhonov term keeps the weights bounded when the residuals are nearly dependent (Scieur, d'Aspremont and Bach
// 2016, "Regularized nonlinear acceleration").
#pragma once

#include "accel/history.hpp"

namespace hybvr {

class Extrapolator {
  public:
    // It keeps memory + 1 points, and xi is `regularisation` times sum_j |r_j|^2.
    Extrapolator(Index dimension, Index memory, double regularisation);

    // Records a point x and its image T(x).
    void push(ConstSpan point, ConstSpan image);
    void clear() { history_.clear(); }
    // The weights a, oldest first. If the least-squares problem is rank deficient or gives huge weights, the method
    // restarts: it forgets all but the latest point, whose weight is then 1.
    Vector weights();
    void extrapolate(Span out);

    void transfer(Archive &archive) { archive(history_); }

  private:
    Index dimension_;
    double regularisation_;
    History history_; // images and residuals
    Vector residual_, system_, right_side_;
};

} // namespace hybvr
