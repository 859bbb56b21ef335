#include "accel/quasi_newton/planner.hpp"

#include "accel/dense_hessian.hpp"
#include "accel/newton/curvature_model.hpp"
#include "accel/newton/prox_model.hpp"
#include "accel/quasi_newton/coordinate_descent.hpp"
#include "accel/quasi_newton/face_newton.hpp"
#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// The solver of a model may do about this many multiplications for each step, since a callback's own cost is unknown
// and passes are what callers count. A larger problem still gets the least number of products below.
constexpr double free_model_work = 3e7;
constexpr Index least_model_products = 16;
constexpr Index most_model_products = 1000;
// If every solve is iterative, there are this many, whatever the size.
constexpr Index iterative_model_products = 32;
// Most eigenvalues of an L-BFGS matrix are those of its diagonal: see ProxModel::Effort::first_rho.
constexpr double rho_of_pairs = 1;
// A face takes a factorisation or an iterative solve, which costs as much as several products.
constexpr Index products_per_face = 5;
// B is only an estimate, so a step may miss its model's minimum by this share of the decrease.
constexpr double model_error_share = 0.03;

Index affordable_products(double cost_of_one) {
    return static_cast<Index>(
        std::clamp<double>(free_model_work / cost_of_one, least_model_products, most_model_products));
}

} // namespace

Planner::Planner(const AcceleratorSetup &setup) : objective_(setup.objective), size_(objective_.dimension()) {
    const Regulariser &g = objective_.regulariser;
    kept_.coordinatewise = g.penalty() == nullptr;
    if (g.separable() != nullptr && !g.smooth()) kinks_ = g.separable()->without_ridge();
}

// On entry, target.x holds B^-1 gradient.
double Planner::finish_smooth(const Point &at, ConstSpan gradient, Point &target) const {
    const double decrease = linalg::dot(gradient, target.x) / 2;
    linalg::subtract(at.x, target.x, target.x);
    target.penalty = objective_.regulariser.value(target.x);
    return decrease;
}

// The model with a multiple of the identity for B, whose minimiser is a proximal gradient step. It returns a lower
// bound on the decrease.
double Planner::take_gradient_step(const Point &at, double curvature, Point &target) const {
    Vector work(size_);
    linalg::combine(1, at.x, -1 / curvature, at.gradient, work);
    if (!objective_.place(1 / curvature, work, target)) return unknown;
    linalg::subtract(target.x, at.x, work);
    return curvature * linalg::dot(work, work) / 2;
}

double Planner::minimise(const Point &at, ConstSpan gradient, ModelHessian &hessian, Index most_products,
                         double first_rho, Point &target) {
    if (objective_.regulariser.smooth()) {
        hessian.prepare(Vector(size_));
        target.x.assign(gradient.begin(), gradient.end());
        hessian.solve(target.x);
        return finish_smooth(at, gradient, target);
    }
    if (kinks_) {
        const double decrease =
            minimise_over_faces(hessian, gradient, *kinks_, at.x, most_products / products_per_face, target.x);
        target.penalty = objective_.regulariser.value(target.x);
        return decrease;
    }
    // No decrease counts as negligible, since the stopping test needs a residual far below the accuracy.
    const ProxModel::Effort effort{model_error_share, most_products, first_rho,
                                   latest_.coordinatewise ? nullptr : &latest_.penalty};
    if (!std::isnan(ProxModel{objective_, hessian, gradient, at, 0, effort}.minimise(latest_.coordinatewise, target))) {
        // What that returns is an upper bound, which is far too high if it has run out of iterations.
        Vector step(size_), image(size_);
        linalg::subtract(target.x, at.x, step);
        hessian.multiply(step, image);
        const double decrease =
            -linalg::dot(gradient, step) - linalg::dot(step, image) / 2 - objective_.penalty_change(at, target);
        if (decrease > 0) return decrease;
    }
    return take_gradient_step(at, linalg::max_abs(hessian.diagonal()), target);
}

double Planner::by_pairs(const Point &at, ConstSpan gradient, const LbfgsMatrix &matrix, double stiffness,
                         CurvatureOperator *preconditioner, Point &target) {
    latest_ = kept_;
    const Regulariser &g = objective_.regulariser;
    if (preconditioner != nullptr && g.separable() != nullptr) {
        const double decrease = by_preconditioner(at, gradient, matrix.pairs(), stiffness, *preconditioner, target);
        if (decrease > 0 && decrease < infinity) return decrease;
    }
    if (g.smooth()) {
        linalg::combine(1 / stiffness, gradient, 0, gradient, target.x);
        matrix.solve(target.x);
        return finish_smooth(at, gradient, target);
    }
    if (kinks_)
        if (const double decrease = step_between_kinks(at, gradient, matrix, stiffness, target); decrease > 0)
            return decrease;
    if (!kinks_ && matrix.pairs().empty())
        return take_gradient_step(at, stiffness * linalg::max_abs(matrix.initial()), target);
    if (size_ <= 2 * matrix.pairs().size()) { // The compact form would be the larger.
        const Vector entries = matrix.dense(stiffness);
        DenseHessian dense(size_, entries);
        const double first_rho = ProxModel::Effort().first_rho;
        return minimise(at, gradient, dense, affordable_products(static_cast<double>(size_ * size_)), first_rho,
                        target);
    }
    matrix.compact(stiffness, form_);
    constexpr double sweeps_per_product = 8; // over each pair: two vectors, there and back, in a product and a solve
    const auto product_cost = sweeps_per_product * static_cast<double>((matrix.pairs().size() + 1) * size_);
    return minimise(at, gradient, form_, affordable_products(product_cost), rho_of_pairs, target);
}

// Bounds that are never reached should cost nothing. This is the step for a smooth g, or NaN if that meets a kink.
double Planner::step_between_kinks(const Point &at, ConstSpan gradient, const LbfgsMatrix &matrix, double stiffness,
                                   Point &target) const {
    Vector slopes(size_);
    for (Index j = 0; j < size_; ++j) {
        if (kinks_->kinked(j, at.x[j])) return unknown;
        slopes[j] = gradient[j] + kinks_->slope(j, at.x[j]);
    }
    linalg::combine(1 / stiffness, slopes, 0, slopes, target.x);
    matrix.solve(target.x);
    const double decrease = finish_smooth(at, slopes, target);
    for (Index j = 0; j < size_; ++j)
        if (kinks_->meets_kink(j, at.x[j], target.x[j])) return unknown;
    return decrease;
}

// Only the inverse of the initial matrix is known, so there is no compact form. On a face, L-BFGS works with the parts
// of the pairs and of the preconditioner that lie in it, which is right once the face has stopped changing.
double Planner::by_preconditioner(const Point &at, ConstSpan gradient, const SecantPairs &pairs, double stiffness,
                                  CurvatureOperator &preconditioner, Point &target) {
    Vector in_face(size_, 1), input(size_);
    const auto precondition = [&](Span v) {
        linalg::multiply_each(v, in_face, input);
        if (!preconditioner.apply(at.x, input, v)) std::ranges::fill(v, unknown);
        linalg::multiply_each(v, in_face, v);
    };
    if (!kinks_) {
        linalg::combine(1 / stiffness, gradient, 0, gradient, target.x);
        pairs.apply_rescaled_inverse(precondition, target.x);
        return finish_smooth(at, gradient, target);
    }
    const auto solve_on_face = [&](ConstSpan addend, Span v) {
        for (Index j = 0; j < size_; ++j) in_face[j] = addend[j] < infinity ? 1 : 0;
        SecantPairs parts(size_, std::max<Index>(pairs.size(), 1));
        Vector step(size_), change(size_);
        for (Index k = 0; k < pairs.size(); ++k) {
            linalg::multiply_each(pairs[k].first, in_face, step);
            linalg::multiply_each(pairs[k].second, in_face, change);
            constexpr double most_curvature_lost = 0.5; // beyond it, the step mostly belongs to another face
            if (std::abs(linalg::dot(step, change) - 1) < most_curvature_lost) parts.push(step, change);
        }
        parts.apply_rescaled_inverse(precondition, v);
        linalg::scale(1 / stiffness, v);
    };
    const double decrease = take_projected_step(solve_on_face, gradient, *kinks_, at.x, target.x);
    target.penalty = objective_.regulariser.value(target.x);
    return decrease;
}

// A factorisation is exact whatever the condition number, which conjugate gradients are not.
bool Planner::dense_is_cheap() const {
    constexpr Index largest_dense_size = 600;
    return size_ <= largest_dense_size;
}

// A prox takes many solves, and if each is iterative, only a small model is quick enough.
double Planner::room_for_elements() const {
    constexpr double small_model_bytes = 1e7;
    if (objective_.regulariser.separable() != nullptr || dense_is_cheap()) return infinity;
    return small_model_bytes;
}

double Planner::by_elements(const Point &at, ConstSpan gradient, const PartitionedModel &model, double damping,
                            ConstSpan fallback, double forcing, Point &target) {
    latest_ = kept_;
    model.collect(factors_);
    FactoredHessian sparse(factors_, size_, diagonal_share(objective_.shape()), objective_.monitor);
    const ConstSpan ridge = objective_.regulariser.ridge();
    damped_.resize(size_);
    Vector addend(size_);
    for (Index j = 0; j < size_; ++j) {
        const double own_ridge = ridge.empty() ? 0 : ridge[j];
        const double known = sparse.own_diagonal()[j] + own_ridge;
        damped_[j] = known > 0 ? known : fallback[j];
        addend[j] = own_ridge + (known > 0 ? damping : 1 + damping) * damped_[j];
    }
    sparse.set_addend(addend);
    sparse.set_forcing(forcing);
    const Vector matrix = dense_is_cheap() ? sparse.assemble() : Vector();
    std::optional<DenseHessian> dense;
    ModelHessian &hessian = dense_is_cheap() ? static_cast<ModelHessian &>(dense.emplace(size_, matrix)) : sparse;
    const Index products = dense ? affordable_products(static_cast<double>(size_ * size_)) : iterative_model_products;
    if (!kinks_) return minimise(at, gradient, hessian, products, ProxModel::Effort().first_rho, target);

    Vector settled = at.x;
    double decrease = descend_by_coordinates(factors_, addend, gradient, *kinks_, objective_.monitor, settled);
    Vector step(size_), slopes(size_);
    linalg::subtract(settled, at.x, step);
    hessian.multiply(step, slopes);
    linalg::axpy(1, gradient, slopes);
    const double further =
        minimise_over_faces(hessian, slopes, *kinks_, settled, products / products_per_face, target.x);
    if (further > 0) decrease += further;
    target.penalty = objective_.regulariser.value(target.x);
    return decrease;
}

double Planner::damped_square(ConstSpan step) const { return linalg::scaled_squares(step, step, damped_).first; }

} // namespace hybvr
