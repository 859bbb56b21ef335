// The matrix A'A + diag(addend) for a sparse A, which is never formed. Conjugate gradients (Hestenes and Stiefel 1952)
// solve with it, at the cost of arithmetic alone: no callback is called.
#pragma once

#include "accel/model_hessian.hpp"
#include "accel/quasi_newton/partitioned_model.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

class FactoredHessian final : public ModelHessian {
  public:
    // The factors must outlive it. The preconditioner is the addend plus `share` times the diagonal of A'A.
    FactoredHessian(const SparseFactors &factors, Index dimension, double share, const Monitor &monitor);

    // The diagonal of A'A.
    ConstSpan own_diagonal() const { return own_diagonal_; }
    // These must be set before any product or solve. A solve ends when its squared residual has fallen by `forcing`.
    void set_addend(Vector addend);
    void set_forcing(double forcing) { forcing_ = forcing; }
    // All d x d entries.
    Vector assemble() const;

    ConstSpan diagonal() override { return diagonal_; }
    void multiply(ConstSpan v, Span out) override;
    void prepare(ConstSpan addend) override;
    void solve(Span v) override;
    void solve_unshifted(Span v) override;

  private:
    void conjugate_gradients(ConstSpan shift, Span v);

    const SparseFactors &factors_;
    Matrix matrix_;
    double share_;
    const Monitor &monitor_;
    double forcing_ = 0;
    Vector own_diagonal_, addend_, diagonal_, shift_, row_products_;
};

} // namespace hybvr
