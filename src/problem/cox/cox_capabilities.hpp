// The capabilities of a Cox model that differ from those of other linear models, since risk sets couple its rows.
#pragma once

#include "problem/linear/rows.hpp"

namespace hybvr {

// It always uses every row, in double precision.
class CoxHessian final : public Hessian {
  public:
    CoxHessian(LinearSum &sum, LinearRows &rows) : sum_(sum), rows_(rows) {}

    const Traits &traits() const override { return traits_; }
    void set_block_cost(double cost) { traits_.block_cost = cost; }

    bool measure(ConstSpan x, Curvature &request) override;
    void multiply(ConstSpan x, ConstSpan v, Index every, Span out) override;
    Hessian *thinned(ConstSpan /*x*/, ConstSpan /*inverse_ridge*/, std::uint64_t /*seed*/,
                     double /*memory_bytes*/) override {
        return nullptr;
    }

  private:
    void bound_diagonal(Span out);

    LinearSum &sum_;
    LinearRows &rows_;
    Traits traits_{.couples_rows = true};
};

// Multiplies one number for each row by F's Hessian in the margins, with the rows' weights.
void apply_cox_hessian(const PartialLikelihood &likelihood, const LinearRows &rows, Span column);
// F's Hessian on the columns of a dense or canonical CSC matrix. Those of `out` are `side` apart. Its diagonal is
// raised by what rounding may have taken, so that a column that the likelihood cannot see still has some curvature.
void cox_gram(const PartialLikelihood &likelihood, const LinearRows &rows, const Matrix &columns, Index side, Span out);
// The nominal nanoseconds that it takes.
double cox_gram_cost(const Matrix &columns);

class CoxDual final : public Dual {
  public:
    CoxDual(LinearSum &sum, LinearRows &rows, Dual &of_rows) : sum_(sum), rows_(rows), of_rows_(of_rows) {}

    double slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    // The rows' curvatures are their expected events, which bound the Hessian from above.
    void mean_squares(ConstSpan x, Span out) override { of_rows_.mean_squares(x, out); }
    FiniteSum *without_spent_rows(ConstSpan x, double remainder) override;

  private:
    LinearSum &sum_;
    LinearRows &rows_;
    Dual &of_rows_;
};

} // namespace hybvr
