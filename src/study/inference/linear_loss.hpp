// The summed loss of a linear model whose rows are independent. Margins and gradients are summed in twice the
// precision, which is what lets Newton's steps reach every digit of an ill-conditioned fit (Björck 1967).
#pragma once

#include "loss/likelihood.hpp"
#include "study/inference/design.hpp"
#include "study/inference/summed_loss.hpp"

namespace hybvr::inference {

class LinearLoss final : public SummedLoss {
  public:
    explicit LinearLoss(const Design &design) : design_(design), loss_(*design.model().loss) {}

    Evaluation move_to(ConstSpan x) override;
    double total_weight() const override { return linalg::sum(design_.weights()); }
    Vector hessian(const Basis &basis) override;
    double resolution() const override;
    Vector score_products(const Basis &basis, const Clusters &clusters) override;

    // Until the next move, the Hessian is its expectation under the loss's Likelihood, if there is one.
    void expect_curvatures();
    FittedRows rows() const;
    // Pearson's estimate of the outputs' covariance, for a loss with a dispersion. It is a square matrix.
    Vector dispersion(Index residual_degrees) const;

  private:
    Vector find_margins(ConstSpan x);
    RowHessian::Rows curvature_rows() const;

    const Design &design_;
    const Loss &loss_;
    Vector margins_, values_, slopes_, curvatures_; // one output after another
    Vector expected_curvatures_;                    // or empty
};

} // namespace hybvr::inference
