// Anderson's extrapolation of a map T from its latest points x_j and residuals r_j = T(x_j) - x_j:
//     sum_j a_j T(x_j),  where a minimises |sum_j a_j r_j|^2 + xi |a|^2 subject to sum_j a_j = 1.
#pragma once

#include "accel/history.hpp"

namespace hybvr {

class Extrapolator {
  public:
    // It keeps memory + 1 points, and xi is `regularisation` times sum_j |r_j|^2.
    Extrapolator(Index dimension, Index memory, double regularisation);

    void push(ConstSpan point, ConstSpan image);
    void clear() { history_.clear(); }
    // The weights a, oldest first. On rank loss or huge weights it forgets all but the latest point.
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
