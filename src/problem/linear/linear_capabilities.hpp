// The small capabilities of a linear model. Each is a view of its rows.
#pragma once

#include "problem/linear/rows.hpp"

namespace hybvr {

class LinearComponents final : public Components {
  public:
    explicit LinearComponents(LinearRows &rows) : rows_(rows) {}

    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;

  private:
    LinearRows &rows_;
};

// One product with the matrix gives how every margin moves along the line. After that, the loss alone is evaluated.
class LinearLine final : public LineModel {
  public:
    explicit LinearLine(LinearRows &rows) : rows_(rows) {}

    bool enter_line(ConstSpan x, ConstSpan step) override;
    bool line_derivatives(double t, Span out) override;

  private:
    LinearRows &rows_;
    Scratch moves_;         // of the margins, for each unit of t
    double margins_at_ = 0; // the t that the stored margins belong to
};

class LinearIntercepts final : public Intercepts {
  public:
    explicit LinearIntercepts(LinearRows &rows) : rows_(rows) {}

    // The means are those of Loss::sum_targets, over all processes.
    void make_guess(ConstSpan mean_targets, bool has_offsets);
    const Guess &guess() const override { return guess_; }
    bool intercept_model(ConstSpan x, Span out) override;

  private:
    LinearRows &rows_;
    Guess guess_;
};

class LinearDual final : public Dual {
  public:
    LinearDual(LinearSum &sum, LinearRows &rows) : sum_(sum), rows_(rows) {}

    double slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    void mean_squares(ConstSpan x, Span out) override;
    FiniteSum *without_spent_rows(ConstSpan x, double remainder) override;

  private:
    double curvature_near_here() const;

    LinearSum &sum_;
    LinearRows &rows_;
    Vector column_squares_; // this process's share of the columns' exact mean squares, once they are needed
};

} // namespace hybvr
