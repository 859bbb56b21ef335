// A step of the proximal Newton method (Lee, Sun and Saunders 2014) with the terms inside its model. The interior-point
// method minimises that model, and a line search on an exact penalty function follows (Han 1977). So F takes about as
// many passes as it would without the terms.
#pragma once

#include "accel/conic/interior_point.hpp"
#include "accel/conic/sum_curvature.hpp"
#include "study/multipliers/iterate.hpp"

namespace hybvr {

class ModelStep {
  public:
    // Null if the penalties are no sums of atoms, or the subproblems will be quicker. All arguments must outlive it.
    static std::unique_ptr<ModelStep> make(const AcceleratorSetup &setup, const Terms &terms, const Promise &promise,
                                           const Settings &settings);
    ModelStep(const AcceleratorSetup &setup, const Terms &terms, const Promise &promise, const Settings &settings,
              ConicModel model, std::vector<Index> loss_rows);

    enum class Outcome {
        moved,
        unsolved,  // the model may have no feasible point; `next` may still be the better start
        unbounded, // P falls without end along a ray, if any point is feasible
        failed,    // no model can be had, or its step does not lower P
    };
    // `guessed` says whether the iterate has multipliers to start from. `tightening` is the factor on the error and the
    // violation that the promise allows. If a limit interrupts it, `next.point.x` is as far as it has got, or empty.
    Outcome take(const Iterate &current, bool guessed, double tightening, Iterate &next);

    const char *name() const { return factor_ ? factor_->name() : "none"; }
    void transfer(Archive &archive);

  private:
    struct Solution {
        Vector x, y;
        InteriorPoint::Assessment assessment;
        bool solved = false, exhausted = false;
    };
    SystemParts parts() { return {model_, curvature_.quadratic(), setup_.workers, setup_.memory_bytes}; }
    bool prepare(const Point &at);
    Vector guess_multipliers(const Iterate &current) const;
    Solution solve(InteriorPoint &method, const Iterate &current, double tightening, Vector &progress);
    Vector snap(const InteriorPoint &method) const;
    bool search(const Iterate &current, const Solution &solution, Iterate &next, double &length);
    void adopt(InteriorPoint &method, const Iterate &current, const Solution &solution, double length, Iterate &next);
    void set_damping(double damping);

    const AcceleratorSetup &setup_;
    Objective &objective_;
    const Terms &terms_;
    const Promise &promise_;
    const Settings &settings_;
    ConicModel model_;
    std::vector<Index> loss_rows_; // the rows of a loss with kinks that are in the model, which have positive weights
    SumCurvature curvature_;
    UniqueFactor factor_;
    Vector smooth_gradient_; // of what the atoms leave of F

    Vector atom_multipliers_; // of the last model, or empty
    double damping_ = 0;      // the curvature that is added, in the scale of the model's sizes
};

} // namespace hybvr
