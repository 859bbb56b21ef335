// The inverse of a positive semi-definite matrix H, such as X'X, and the directions along which H is singular.
//
// Cholesky's method on X'X loses twice as many digits as a QR factorisation of X does, but needs no dense copy of X.
// This class has the accuracy of the one and the memory of the other. It runs Cholesky's method, and sets aside each
// direction whose pivot has lost too much to cancellation. It subtracts from that direction its projection on the
// earlier ones, and has H measured afresh in the new basis, in which that cancellation happens within each row of X,
// before any squaring. That repeats until every pivot is sound. It is CholeskyQR2 (Yamamoto, Nakatsukasa, Yanagisawa
// and Fukaya 2015), applied only to the columns that need it. Directions are taken in order, without pivoting, so of
// several that depend on each other the last is the singular one.
#pragma once

#include "study/inference/basis.hpp"

#include <functional>

namespace hybvr::inference {

class InverseRoot {
  public:
    // Returns the matrix of s'Ht, for all pairs of the basis's directions.
    using Measure = std::function<Vector(const Basis &)>;

    // A direction t is singular if sqrt(t'Ht) is at most `resolution` times the sum of |t_j| norms[j], which is what it
    // could be without cancellation. By default the norms are the roots of H's diagonal, and the basis must then be
    // one of unit vectors.
    InverseRoot(const Measure &measure, Basis basis, double resolution, ConstSpan norms = {});

    // H is positive definite on the first, and zero on the second. Together they span the given basis. No
    // direction moves the coordinate of a singular one, but for that one itself.
    const Basis &regular() const { return regular_; }
    const Basis &singular() const { return singular_; }
    ConstSpan norms() const { return norms_; }
    // For each entry of x, whether it moves along a singular direction.
    std::vector<bool> undetermined() const;

    // H^-1 v, within the span of the regular directions.
    Vector solve(ConstSpan v) const;
    // A column-major matrix Q with Q Q' = H^-1. It has a column as long as x for each regular direction.
    Vector root() const;
    // Q' S Q, for a symmetric S that was measured in the regular basis.
    Vector whiten(ConstSpan measured) const;

  private:
    struct Candidate {
        Direction direction;
        bool singular = false;
        bool changed = false; // since the matrix was measured
    };
    void factorise(std::span<Candidate> candidates, ConstSpan matrix, double resolution);
    static void remove_from_later(const Direction &singular, std::span<Candidate> later);
    double size_without_cancellation(const Direction &direction) const;
    ConstSpan inverse_row(Index k) const { return ConstSpan(inverse_).subspan(k * (k + 1) / 2, k + 1); }
    Vector apply_inverse(ConstSpan v) const;
    Vector apply_inverse_transposed(ConstSpan v) const;

    Basis regular_, singular_;
    Vector norms_;
    Vector inverse_; // of the lower Cholesky factor in the regular basis, one row after another without the zeros
};

} // namespace hybvr::inference
