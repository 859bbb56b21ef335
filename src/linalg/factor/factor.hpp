// The Cholesky factor of a positive semidefinite matrix. The matrix is scaled to a unit diagonal, which nearly
// minimises its condition number (van der Sluis 1969). Then a growing multiple of the identity is added until the
// factorisation succeeds (as in Nocedal and Wright 2006, Algorithm 3.3).
#pragma once

#include "support/types.hpp"

namespace hybvr {

class Factor {
  public:
    // The time that factorising takes, in nanoseconds of a nominal machine. Decisions use this model and not a clock,
    // so that runs are reproducible.
    static double cost(Index size) {
        const auto n = static_cast<double>(size);
        constexpr double per_cube = 0.01; // the n^3 / 3 operations of the factorisation
        constexpr double per_entry = 3;   // scaling and copying the matrix
        return n * n * (per_cube * n + per_entry);
    }

    // Factorises M, which is matrix + diag(addend) with its diagonal multiplied by 1 + shift. The shift is at least
    // `least_shift`, and the addend may be empty.
    void compute(Index size, ConstSpan matrix, ConstSpan addend, double least_shift = 0);

    bool empty() const { return scales_.empty(); }
    void clear() { scales_.clear(); }
    void solve(Span x) const;  // x = M^-1 x
    void whiten(Span x) const; // x = L^-T x, whose M-norm is x's Euclidean norm
    // The smallest pivot of the scaled matrix, which is an upper bound on its least eigenvalue.
    double least_pivot() const;

  private:
    Vector scales_, lower_;
};

} // namespace hybvr
