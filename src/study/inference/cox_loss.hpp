// The summed loss of a Cox model. Its rows are not independent, so its matrices are found a direction at a time.
#pragma once

#include "problem/cox/partial_likelihood.hpp"
#include "study/inference/design.hpp"
#include "study/inference/summed_loss.hpp"

namespace hybvr::inference {

class CoxLoss final : public SummedLoss {
  public:
    explicit CoxLoss(const Design &design)
        : design_(design), partial_(*design.model().risk_sets, design.model().weights) {}

    Evaluation move_to(ConstSpan x) override;
    double total_weight() const override { return linalg::sum(design_.weights()); }
    Vector hessian(const Basis &basis) override;
    double resolution() const override;
    Vector score_products(const Basis &basis, const Clusters &clusters) override;

    // The value of the saturated model.
    double least_value() const { return partial_.least_value() * total_weight(); }

  private:
    Vector centred_margins(ConstSpan step) const;
    Vector weighted_column_sums(Vector per_row) const;

    const Design &design_;
    PartialLikelihood partial_;
};

} // namespace hybvr::inference
