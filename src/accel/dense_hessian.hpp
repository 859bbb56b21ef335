// A model's Hessian that is held as a dense, positive semidefinite matrix, and solved by Cholesky factors.
#pragma once

#include "accel/model_hessian.hpp"
#include "linalg/factor/factor.hpp"

namespace hybvr {

class DenseHessian final : public ModelHessian {
  public:
    // The matrix holds both triangles, and must outlive this. `least_shift` is the share of the diagonal that keeps an
    // unshifted solve finite where the matrix is singular. Such a solve is blind to any flatter direction.
    DenseHessian(Index size, ConstSpan matrix, double least_shift = shift_for_a_step);
    static constexpr double shift_for_a_step = 1e-9;
    static constexpr double shift_for_an_estimate = 1e-13;

    ConstSpan diagonal() override { return diagonal_; }
    void multiply(ConstSpan v, Span out) override;
    void prepare(ConstSpan addend) override;
    void solve(Span v) override;
    void solve_unshifted(Span v) override;

  private:
    Index size_;
    ConstSpan matrix_;
    double least_shift_;
    Vector diagonal_;
    std::vector<Index> free_; // the coordinates that the addend does not hold at zero
    Factor shifted_, unshifted_;
};

} // namespace hybvr
