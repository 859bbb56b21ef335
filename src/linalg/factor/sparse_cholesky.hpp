// The Cholesky factor of a sparse positive semidefinite matrix, whose pattern stays the same while its values change.
// Eigen orders the unknowns by approximate minimum degree (Amestoy, Davis and Duff 1996), and factorises. As in Factor,
// the diagonal is raised by a growing share until that succeeds.
#pragma once

#include "linalg/sparse_rows.hpp"

namespace hybvr {

class SparseCholesky {
  public:
    // The pattern is symmetric and has every diagonal entry, and fewer than 2^31 entries. Its values are not read.
    explicit SparseCholesky(const SparseRows &pattern);
    ~SparseCholesky();
    SparseCholesky(const SparseCholesky &) = delete;
    SparseCholesky &operator=(const SparseCholesky &) = delete;

    // The non-zeros of the factor, and the multiplications that it takes. Both are known before any is stored.
    double factor_entries() const { return factor_entries_; }
    double operations() const { return operations_; }

    // The matrix is set through `values`, in which entry (i, j) and its mirror image share one place.
    Index place(Index i, Index j) const;
    Span values();
    void factorise();

    // With the permutation P and P M P' = L L', a solve with M is these two in turn: w = L^-1 P x, and x = P' L^-T w.
    void forward(ConstSpan x, Span w) const;
    void backward(Span w, Span x) const;
    // Where P puts unknown j.
    Index position(Index j) const { return positions_[j]; }
    // Multiplies many vectors by L^-1. They are permuted already, and interleaved: `count` numbers for each unknown.
    void forward_many(Index count, Span vectors) const;

  private:
    struct Parts;
    void count_fill();

    std::unique_ptr<Parts> parts_;
    std::vector<Index> positions_;
    double factor_entries_ = 0, operations_ = 0;
};

} // namespace hybvr
