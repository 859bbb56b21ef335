// A problem as standard errors and Newton's steps need it: a smooth summed loss, plus a ridge.
#pragma once

#include "problem/standardised.hpp"
#include "study/inference/design.hpp"
#include "study/inference/inverse_root.hpp"
#include "study/inference/linear_loss.hpp"

namespace hybvr::inference {

// Throws if other processes hold some of the components. `purpose` begins the message, as in "a covariance".
void require_one_process(const Problem &problem, const char *purpose);

class SmoothModel {
  public:
    // Throws if the loss has a kink, or if g or a term is more than a ridge and constraints.
    SmoothModel(const Problem &problem, const char *purpose);

    // The design is null for callbacks, and the linear loss for a Cox model too.
    const Design *design() const { return design_.get(); }
    LinearLoss *linear_loss() { return linear_loss_; }
    SummedLoss &loss() { return *loss_; }
    // The curvature that g adds to the summed loss, for each entry of x.
    ConstSpan ridge() const { return ridge_; }
    // A linear model's aliased directions, given that ridge.
    const Basis &aliased() const { return aliased_; }

    // Of the summed loss plus the ridge. The Hessian is that of the last move, on the entries left to estimate.
    SummedLoss::Evaluation move_to(ConstSpan x);
    InverseRoot invert_hessian();

    // The model leaves the constraints out, which is right only at a point that is well inside them.
    bool constrained() const;
    // Names a constraint that x breaks, or is empty.
    std::string broken_constraint(ConstSpan x) const;

  private:
    const Separable *separable() const;

    const Problem &problem_;
    Standardised standardised_; // for its g
    std::unique_ptr<Design> design_;
    std::unique_ptr<SummedLoss> loss_;
    LinearLoss *linear_loss_ = nullptr;
    Vector ridge_;
    Basis aliased_, free_;
};

} // namespace hybvr::inference
