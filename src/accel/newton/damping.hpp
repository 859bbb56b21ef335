// The term weight * D that dense Newton adds to its model's Hessian, to shorten a step that has failed (Levenberg 1944;
// Marquardt 1963).
//
// D is normally diagonal. A loss with linear tails can have a singular Hessian until the very end, and may offer a
// majorant: a quadratic that touches it from above. D is then the majorant's Hessian, so that the weight blends
// Newton's method with iteratively reweighted least squares (Holland and Welsch 1977).
#pragma once

#include "accel/newton/curvature_model.hpp"

namespace hybvr {

class Damping {
  public:
    Damping(const CurvatureModel &curvature, Index size, bool has_majorant)
        : curvature_(curvature), size_(size), has_majorant_(has_majorant) {}

    double weight() const { return weight_; }
    // Whether D holds only at the point where it was measured. Every step then needs a refresh, and secant pairs
    // from earlier steps are of no use.
    bool expires() const { return by_majorant(); }

    // To be called after each refresh of the curvature model, whose sample it reuses.
    void refresh(ConstSpan x);
    // Raises the weight so that a failed step p shrinks by about `factor`, and less along stiffer directions.
    // `step_curvature` is p'Mp, for the damped Hessian M.
    void raise(double factor, ConstSpan step, double step_curvature);
    // After a step that succeeded at once.
    void relax();
    // After a search in which every trial failed. At weight 1, the model lies above the majorant.
    void reset() { weight_ = by_majorant() ? 1 : 0; }
    // Removes damping that served only to shorten steps. A majorant stays, since it stands in for missing curvature.
    void release() { weight_ = by_majorant() ? weight_ : 0; }

    // matrix += weight * D
    void add_to(Span matrix, double weight) const;
    // Factorises the curvature model's matrix + diag(addend) + weight * D.
    void factorise(Vector addend, double weight, Factor &factor) const;

    // Both are part of dense Newton's section, which has other fields between them.
    void transfer(Archive &archive) { archive(weight_); }
    void transfer_matrix(Archive &archive) {
        if (has_majorant_) archive.optional(size_ * size_, majorant_);
    }

  private:
    bool by_majorant() const { return !majorant_.empty(); }

    const CurvatureModel &curvature_;
    Index size_;
    bool has_majorant_;
    double weight_ = 0;
    Vector majorant_; // empty until it has been measured
};

} // namespace hybvr
