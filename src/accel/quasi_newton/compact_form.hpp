// An L-BFGS matrix in the compact form of Byrd, Nocedal and Schnabel (1994), which gives products with the matrix
// itself, and solves on a face or with a diagonal shift. The two-loop recursion gives neither.
//
// With the pairs as the columns of S and Y, each scaled to s'y = 1, and the diagonal initial matrix D,
//     B = D - W K^-1 W',   W = [Y, D S],   K = [-I, L'; L, S'D S],
// where L is the part of S'Y below its diagonal. By Woodbury's identity, with E = (D + addend)^-1,
//     (B + addend)^-1 = E + E W (K - W'E W)^-1 W'E.
#pragma once

#include "accel/model_hessian.hpp"
#include "accel/secant_pairs.hpp"
#include "linalg/blas/lapack.hpp"

namespace hybvr {

class CompactForm final : public ModelHessian {
  public:
    // B is `stiffness` times the L-BFGS matrix with this initial diagonal. The pairs must outlive the form, unchanged.
    CompactForm(const SecantPairs &pairs, Vector initial, double stiffness);

    ConstSpan diagonal() override { return diagonal_; }
    void multiply(ConstSpan v, Span out) override;
    void prepare(ConstSpan addend) override;
    void solve(Span v) override;
    void solve_unshifted(Span v) override;

  private:
    // Sets out = W middle^-1 W'v.
    void apply_correction(const linalg::Lu &middle, ConstSpan v, Span out);
    // The lower triangle of V'V, where row j of V is [on_changes_j Y_j, on_steps_j S_j]. Without on_changes, it is that
    // of the second block alone.
    Vector gram(ConstSpan on_changes, ConstSpan on_steps) const;

    const SecantPairs &pairs_;
    Index count_;
    double stiffness_;
    Vector initial_, diagonal_; // D, and D times the stiffness
    Vector middle_;             // K
    linalg::Lu middle_factors_, shifted_factors_;
    Vector inverse_; // E
    Vector work_, correction_;
};

} // namespace hybvr
