// An L-BFGS matrix in the compact form of Byrd, Nocedal and Schnabel (1994), which gives products with the matrix
// itself, and solves on a face or with a diagonal shift. The two-loop recursion gives neither.
//
// With the pairs as the columns of S and Y, each scaled to s'y = 1, and the diagonal initial matrix D,
//     B = D - W K^-1 W',   W = [Y, D S],   K = [-I, L'; L, S'D S],
// where L is the part of S'Y below its diagonal. By Woodbury's identity, with E = (D + addend)^-1,
//     (B + addend)^-1 = E + E W (K - W'E W)^-1 W'E.
// The small matrices come from the products of the columns of V = D^-1/2 W.
#pragma once

#include "accel/model_hessian.hpp"
#include "accel/secant_pairs.hpp"
#include "linalg/blas/lapack.hpp"

namespace hybvr {

class CompactForm final : public ModelHessian {
  public:
    // B becomes `stiffness` times the L-BFGS matrix with D = theta scaling. The pairs must not change while it is in
    // use. One form serves step after step, since allocating it anew would cost a fifth of the time.
    void assign(const SecantPairs &pairs, double theta, ConstSpan scaling, double stiffness);

    ConstSpan diagonal() override { return diagonal_; }
    void multiply(ConstSpan v, Span out) override;
    void prepare(ConstSpan addend) override;
    void solve(Span v) override;
    void solve_unshifted(Span v) override;

  private:
    // Sets out = W middle^-1 W'v.
    void apply_correction(const linalg::Lu &middle, ConstSpan v, Span out);
    void split_gram(ConstSpan addend);
    void move_to_face(ConstSpan addend);
    void factor_middle();

    const SecantPairs *pairs_ = nullptr;
    Index count_ = 0;
    double stiffness_ = 1;
    Vector initial_, diagonal_; // D, and D times the stiffness

    // These are set by `prepare`.
    bool prepared_ = false;
    bool is_face_ = false; // every entry of the addend is zero or infinite
    Vector inverse_;       // E
    Vector kept_, lost_;   // the lower triangles of W'E W, and of V'V minus that
    Vector middle_;        // K
    linalg::Lu middle_factors_, shifted_factors_;

    Vector correction_, freed_, held_; // work space
};

} // namespace hybvr
