// The Cholesky factor of a positive semidefinite matrix, scaled to a unit diagonal and shifted as far as it
// takes to succeed.
#pragma once

#include "support/types.hpp"

namespace hybvr {

class Factor {
  public:
    // The nominal nanoseconds that factorising takes.
    static double cost(Index size) {
        const auto n = static_cast<double>(size);
        return n * n * (0.01 * n + 3);
    }

    // Factorises M = matrix + diag(addend), then times 1 + shift on the diagonal; addend may be empty.
    void compute(Index size, ConstSpan matrix, ConstSpan addend, double least_shift = 0);

    bool empty() const { return scales_.empty(); }
    void clear() { scales_.clear(); }
    void solve(Span x) const;  // x = M^-1 x
    void whiten(Span x) const; // x = L^-T x, whose M-norm is x's Euclidean norm
    // The smallest pivot of the scaled matrix, at least its least eigenvalue.
    double least_pivot() const;

  private:
    Vector scales_, lower_;
};

} // namespace hybvr
