// Solves the subproblem of dense Newton: minimise  gradient . p + p'Mp / 2 + g(x + p)  over the step p.
// M is the curvature model's matrix, corrected by BFGS pairs and damped, in the centred coordinates of SumShape.
// A smooth g takes one Cholesky solve, a separable g goes to separable_model.hpp, and any other to
// semismooth_model.hpp or prox_model.hpp.
#pragma once

#include "accel/newton/damping.hpp"
#include "accel/secant_pairs.hpp"

namespace hybvr {

class ModelSolver {
  public:
    ModelSolver(const AcceleratorSetup &setup, const CurvatureModel &curvature, const SecantPairs &pairs,
                const Damping &damping);

    struct Step {
        Point target;         // x + p, with g's value but not F's
        Vector centred;       // p, in centred coordinates
        double decrease = 0;  // of the model plus g
        double curvature = 0; // p'Mp
    };
    enum class Purpose {
        step,
        step_without_pairs,
        estimate, // to stop on: it is solved exactly, with only the curvature that was measured
    };
    void minimise(const Point &at, Purpose purpose, Step &step);

    // The factor of the curvature model plus g's ridge and this weight of damping, without the pairs.
    const Factor &factorise(double damping_weight);
    // To be called when the curvature model has changed.
    void forget_factor() { factor_.clear(); }

    // This field is part of dense Newton's section.
    void transfer(Archive &archive) { archive(coordinatewise_); }

  private:
    void minimise_smooth(const Point &at, ConstSpan gradient, Purpose purpose, Step &step);
    void minimise_nonsmooth(const Point &at, ConstSpan gradient, Purpose purpose, Step &step);
    // What is added to the diagonal of the curvature model's matrix, apart from g's ridge and the damping.
    Vector addend(Purpose purpose) const;
    void factorise(Purpose purpose, double damping_weight, Factor &factor) const;

    Objective &objective_;
    const double &accuracy_;
    const CurvatureModel &curvature_;
    const SecantPairs &pairs_;
    const Damping &damping_;
    Index size_;
    // Whether the prox acts on each coordinate alone. A callback is assumed to, until it shows otherwise.
    bool coordinatewise_;

    Factor factor_;
    double factored_weight_ = 0;
    Vector matrix_;
};

} // namespace hybvr
