#include "accel/newton/model_solver.hpp"

#include "accel/newton/prox_model.hpp"
#include "accel/newton/separable_model.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

namespace hybvr {

ModelSolver::ModelSolver(const AcceleratorSetup &setup, const CurvatureModel &curvature, const SecantPairs &pairs,
                         const Damping &damping)
    : objective_(setup.objective), accuracy_(setup.accuracy), curvature_(curvature), pairs_(pairs), damping_(damping),
      size_(objective_.dimension()),
      coordinatewise_(objective_.regulariser.penalty() == nullptr || objective_.regulariser.separable() != nullptr) {}

const Factor &ModelSolver::factorise(double damping_weight) {
    if (!factor_.empty() && factored_weight_ == damping_weight) return factor_;
    Vector addend = curvature_.addend();
    if (const ConstSpan ridge = objective_.regulariser.ridge(); !ridge.empty()) linalg::axpy(1, ridge, addend);
    damping_.factorise(std::move(addend), damping_weight, factor_);
    factored_weight_ = damping_weight;
    return factor_;
}

void ModelSolver::minimise(const Point &at, Variant variant, Step &step) {
    const SumShape &shape = objective_.shape();
    const Regulariser &g = objective_.regulariser;
    const double damping_weight = variant.damped ? damping_.weight() : 0;
    Vector gradient = at.gradient;
    if (g.smooth()) objective_.total_gradient(at, gradient);
    shape.centre_gradient(gradient);
    if (g.smooth())
        minimise_smooth(at, gradient, damping_weight, variant, step);
    else
        minimise_nonsmooth(at, gradient, damping_weight, variant, step);
    // Centred and raw coordinates differ only in the intercepts, which g does not depend on.
    Vector raw_step = step.centred;
    shape.uncentre_step(raw_step);
    for (Index j = shape.intercept ? size_ - shape.outputs : size_; j < size_; ++j)
        step.target.x[j] = at.x[j] + raw_step[j];
    if (g.separable() != nullptr) step.target.penalty = g.value(step.target.x);
}

void ModelSolver::minimise_smooth(const Point &at, ConstSpan gradient, double damping_weight, Variant variant,
                                  Step &step) {
    const Factor &factor = factorise(damping_weight);
    linalg::combine(-1, gradient, 0, gradient, step.centred);
    if (variant.with_pairs)
        pairs_.apply_inverse([&](Span v) { factor.solve(v); }, step.centred);
    else
        factor.solve(step.centred);
    linalg::combine(1, at.x, 1, step.centred, step.target.x);
    step.curvature = -linalg::dot(gradient, step.centred);
    step.decrease = step.curvature / 2;
}

void ModelSolver::minimise_nonsmooth(const Point &at, ConstSpan gradient, double damping_weight, Variant variant,
                                     Step &step) {
    matrix_ = curvature_.matrix();
    for (Index j = 0; j < size_; ++j) matrix_[j * size_ + j] += curvature_.addend()[j];
    if (variant.with_pairs) pairs_.correct(matrix_);
    damping_.add_to(matrix_, damping_weight);
    if (const Separable *terms = objective_.regulariser.separable())
        step.decrease = minimise_separable_model(matrix_, gradient, *terms, at.x, variant.exactly, step.target.x,
                                                 objective_.monitor);
    else
        step.decrease = ProxModel{objective_, matrix_, gradient, at, accuracy_}.minimise(coordinatewise_, step.target);
    linalg::subtract(step.target.x, at.x, step.centred);
    Vector image(size_);
    linalg::symmetric_multiply(size_, matrix_, step.centred, image);
    step.curvature = std::max(0.0, linalg::dot(step.centred, image));
}

} // namespace hybvr
