// The Cholesky factor of some rows and columns of a positive semidefinite matrix M, which join one at a time.
// The caller sees each pivot before it decides, and so can leave out the columns that depend on earlier ones.
#pragma once

#include "support/types.hpp"

namespace hybvr {

class SubsetCholesky {
  public:
    // The matrix holds both triangles, and must outlive the factor.
    SubsetCholesky(Index size, ConstSpan matrix) : size_(size), matrix_(matrix) {}

    // The share of M_jj that the members leave unexplained. For a Gram matrix, that is the squared sine of the angle
    // between column j and the members' span. It is 0 for a column of zeros.
    double pivot(Index j) const;
    // Makes j a member if its pivot is above the least one, and says whether it did.
    bool admit(Index j, double least_pivot);
    // Admits the candidate with the largest pivot, again and again, until none is above the least one. This diagonal
    // pivoting keeps small pivots from compounding into a singular factor (Higham 1990).
    void admit_by_pivoting(Indices candidates, double least_pivot);
    Indices members() const { return members_; }

    // Overwrites v with the solution of M v = v on the members, and with zeros elsewhere.
    void solve(Span v) const;
    // About the largest r' M^-1 r on the members, over all r with |r_j| <= bounds_j. As in LINPACK's condition
    // estimator (Cline, Moler, Stewart and Wilkinson 1979), each sign is chosen to make the forward solve grow.
    double largest_energy(ConstSpan bounds) const;

  private:
    // The row that j would add to the factor. Its last entry is the square of the diagonal entry.
    Vector next_row(Index j) const;

    Index size_;
    ConstSpan matrix_;
    std::vector<Index> members_;
    std::vector<Vector> rows_; // of the lower triangle
};

} // namespace hybvr
