#include "accel/newton/model_solver.hpp"

#include "accel/dense_hessian.hpp"
#include "accel/newton/prox_model.hpp"
#include "accel/newton/separable_model.hpp"
#include "accel/structured/semismooth_model.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A gap is about the root of the error, so it needs steps that are exact on their face. Where an estimate ends the
// solve, splitting is precise enough.
bool by_faces(const Objective &objective) {
    const Regulariser &g = objective.regulariser;
    return objective.sum.dual() != nullptr && g.semismooth() != nullptr && g.dual_norm() != nullptr;
}

} // namespace

ModelSolver::ModelSolver(const AcceleratorSetup &setup, const CurvatureModel &curvature, const SecantPairs &pairs,
                         const Damping &damping)
    : objective_(setup.objective), accuracy_(setup.accuracy), curvature_(curvature), pairs_(pairs), damping_(damping),
      size_(objective_.dimension()),
      coordinatewise_(objective_.regulariser.penalty() == nullptr || objective_.regulariser.separable() != nullptr) {}

Vector ModelSolver::addend(Purpose purpose) const {
    Vector addend = curvature_.addend();
    // A trace of the guess stays, so that the rounding of the gradient along a null direction does not count for much.
    constexpr double dropped_share = 1 - 1e-12;
    if (purpose == Purpose::estimate)
        for (double &entry : addend) entry -= dropped_share * curvature_.guessed_ridge();
    return addend;
}

void ModelSolver::factorise(Purpose purpose, double damping_weight, Factor &factor) const {
    Vector diagonal = addend(purpose);
    if (const ConstSpan ridge = objective_.regulariser.ridge(); !ridge.empty()) linalg::axpy(1, ridge, diagonal);
    damping_.factorise(std::move(diagonal), damping_weight, factor);
}

const Factor &ModelSolver::factorise(double damping_weight) {
    if (factor_.empty() || factored_weight_ != damping_weight) factorise(Purpose::step, damping_weight, factor_);
    factored_weight_ = damping_weight;
    return factor_;
}

void ModelSolver::minimise(const Point &at, Purpose purpose, Step &step) {
    const SumShape &shape = objective_.shape();
    const Regulariser &g = objective_.regulariser;
    Vector gradient = at.gradient;
    if (g.smooth()) objective_.total_gradient(at, gradient);
    shape.centre_gradient(gradient);
    if (g.smooth())
        minimise_smooth(at, gradient, purpose, step);
    else
        minimise_nonsmooth(at, gradient, purpose, step);
    // Centred and raw coordinates differ only in the intercepts, which g does not depend on.
    Vector raw_step = step.centred;
    shape.uncentre_step(raw_step);
    for (Index j = shape.intercept ? size_ - shape.outputs : size_; j < size_; ++j)
        step.target.x[j] = at.x[j] + raw_step[j];
    if (g.separable() != nullptr) step.target.penalty = g.value(step.target.x);
}

void ModelSolver::minimise_smooth(const Point &at, ConstSpan gradient, Purpose purpose, Step &step) {
    const bool estimates = purpose == Purpose::estimate;
    Factor measured;
    if (estimates && curvature_.guessed_ridge() > 0) factorise(purpose, 0, measured);
    const Factor &factor = measured.empty() ? factorise(estimates ? 0 : damping_.weight()) : measured;
    linalg::combine(-1, gradient, 0, gradient, step.centred);
    if (purpose == Purpose::step)
        pairs_.apply_rescaled_inverse([&](Span v) { factor.solve(v); }, step.centred);
    else
        factor.solve(step.centred);
    linalg::combine(1, at.x, 1, step.centred, step.target.x);
    step.curvature = -linalg::dot(gradient, step.centred);
    step.decrease = step.curvature / 2;
}

void ModelSolver::minimise_nonsmooth(const Point &at, ConstSpan gradient, Purpose purpose, Step &step) {
    const bool estimates = purpose == Purpose::estimate;
    const Vector diagonal = addend(purpose);
    matrix_ = curvature_.matrix();
    for (Index j = 0; j < size_; ++j) matrix_[j * size_ + j] += diagonal[j];
    if (purpose == Purpose::step) pairs_.correct(matrix_);
    damping_.add_to(matrix_, estimates ? 0 : damping_.weight());
    if (const Separable *terms = objective_.regulariser.separable()) {
        step.decrease =
            minimise_separable_model(matrix_, gradient, *terms, at.x, estimates, step.target.x, objective_.monitor);
    } else if (!estimates && by_faces(objective_)) {
        const UniqueFaceSystem system = make_gram_system(size_, matrix_);
        system->measure(at.x);
        // The model is itself inexact, so it is solved only to a share of the gap.
        constexpr double share_of_gap = 1e-4;
        const double enough = share_of_gap * forecast_gap(objective_.regulariser, objective_.shape(), at);
        double length = 0;
        step.decrease = SemismoothModel{objective_, *system, gradient, at, enough, length}.minimise(step.target);
    } else {
        DenseHessian hessian(size_, matrix_,
                             estimates ? DenseHessian::shift_for_an_estimate : DenseHessian::shift_for_a_step);
        step.decrease = ProxModel{objective_, hessian, gradient, at, accuracy_}.minimise(coordinatewise_, step.target);
    }
    linalg::subtract(step.target.x, at.x, step.centred);
    Vector image(size_);
    linalg::symmetric_multiply(size_, matrix_, step.centred, image);
    step.curvature = std::max(0.0, linalg::dot(step.centred, image));
}

} // namespace hybvr
