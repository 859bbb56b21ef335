// The matrix B for which F's Hessian in centred coordinates is B'B. It has the data's centred columns and then the
// intercept's, with each row times the root of its curvature. Several outputs must share their curvatures, as those of
// the squared loss do, and then each has the same B.
#pragma once

#include "problem/linear/linear_sum.hpp"

namespace hybvr {

class WeightedRows {
  public:
    explicit WeightedRows(LinearSum &sum);

    Index height() const { return rows_.count(); }
    // Takes the curvatures at x. False if it cannot be evaluated.
    bool measure(ConstSpan x);
    // Roughly that of B'B.
    ConstSpan diagonal() const { return diagonal_; }
    // out = B'B v, which counts as a pass. It leaves B v in margins(), for one output after another.
    void multiply(ConstSpan v, Span out);
    Span margins() { return margins_; }
    void read_column(Index j, Span out) const;
    // Counts so many nominal nanoseconds of other arithmetic as work.
    void charge(double nanoseconds) const { rows_.monitor.charge(rows_.own_pass() * nanoseconds / shape_.pass_cost); }

  private:
    const SumShape &shape_;
    LinearRows &rows_;
    const Matrix &columns_;
    Vector roots_, diagonal_, margins_, weighted_;
};

} // namespace hybvr
