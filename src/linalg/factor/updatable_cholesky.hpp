// The Cholesky factor L of a positive semidefinite matrix whose rows and columns come and go (Golub and Van Loan 2013,
// section 6.5). Each change costs about as much as a solve, and not as a factorisation.
//
// A row that has left stays behind as a vacant slot, which holds a row of the identity, until `compact` is called.
#pragma once

#include "support/scratch.hpp"
#include "support/types.hpp"

#include <functional>

namespace hybvr {

class UpdatableCholesky {
  public:
    static constexpr Index vacant = -1;

    // For each slot, the label of its row, or `vacant`.
    Indices labels() const { return labels_; }
    Index size() const { return std::ssize(labels_); }
    void clear() { labels_.clear(); }

    // Appends a slot for each label. entry(a, b) gives the matrix at two labels, of which `a` is new. A row that
    // depends on earlier ones gets a tiny pivot, so that a solve goes far along the null direction. Of the last
    // `optional` labels, only the first may be such a row, and the slots of any others are left vacant.
    void append(Indices labels, Index optional, const std::function<double(Index, Index)> &entry);
    // Vacates a slot. If `half_solved` is L^-1 b, then it stays so for the rest of b.
    void remove(Index slot, Span half_solved = {});
    // Gives each row the label that its own has in this table, and removes those that then have none.
    void relabel(Indices table);
    // Closes up the vacant slots, if there are enough of them for that to pay.
    void compact();

    void solve_forward(Span v) const; // v = L^-1 v
    // v = L^-T v, but only from slot `first` on, since those entries do not depend on the earlier ones.
    void solve_backward(Span v, Index first = 0) const;

  private:
    double &at(Index row, Index column) { return lower_[column * stride_ + row]; }
    // A column, from the diagonal down.
    Span column(Index j) { return {&at(j, j), static_cast<std::size_t>(size() - j)}; }
    ConstSpan column(Index j) const { return {&lower_[j * stride_ + j], static_cast<std::size_t>(size() - j)}; }
    void reserve(Index slots);
    void factorise_corner(Index first, Index first_optional, ConstSpan diagonal);
    void vacate(Index slot);

    std::vector<Index> labels_;
    Scratch lower_; // column-major
    Index stride_ = 0;
};

} // namespace hybvr
