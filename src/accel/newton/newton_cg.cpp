// Newton's method for a linear model too large for a dense Hessian: preconditioned conjugate gradients on
// exact products, stopped early while the model is still far from the truth.
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "accel/newton/preconditioner.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

class NewtonCg final : public Accelerator {
  public:
    NewtonCg(const AcceleratorSetup &setup, Hessian &hessian)
        : objective_(setup.objective), hessian_(hessian), accuracy_(setup.accuracy),
          ridge_(objective_.regulariser.ridge()), size_(objective_.dimension()), preconditioner_(setup, hessian),
          random_(setup.seed, 1), memory_bytes_(setup.memory_bytes), step_(size_), residual_(size_),
          preconditioned_(size_), direction_(size_), image_(size_), inverse_ridge_(size_) {
        for (Index j = 0; j < objective_.regulariser.penalised(); ++j) inverse_ridge_[j] = 1 / ridge_[j];
        if (!linalg::all_finite(inverse_ridge_)) inverse_ridge_.clear();
    }

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        Hessian *thinned = inverse_ridge_.empty()
                               ? nullptr
                               : hessian_.thinned(current.x, inverse_ridge_, random_.bits(), memory_bytes_);
        Hessian &hessian = thinned != nullptr ? *thinned : hessian_;
        if (!preconditioner_.update(current, hessian)) return false;
        solve(current, hessian, forcing_);
        const double length = length_by_margins(objective_, current, step_);
        linalg::scale(length, step_);
        const double slope = objective_.slope(current, step_);
        LineSearch search{.may_lengthen = true};
        if (!search.run(objective_, current, step_, slope, candidate)) return false;
        // The slope that is left along the step measures the model's error, and solving past that is wasted.
        const double model_error =
            search.length * length == 1 ? std::abs(objective_.slope(candidate, step_) / slope) : 1;
        forcing_ = std::clamp(model_error * model_error, thinned != nullptr ? 1e-2 : 1e-6, 0.25);
        return true;
    }

    Estimate estimate(const Point &current) override {
        if (!preconditioner_.update(current, hessian_)) return {};
        const bool solved = solve(current, hessian_, 1e-8);
        return {-objective_.slope(current, step_) / 2, solved ? 3 * Estimate::whole_hessian : infinity};
    }

    const char *curvature() const override { return "hessian-products"; }

    void transfer(Archive &archive) override {
        archive.section("newton-cg", 1);
        archive(preconditioner_, forcing_, random_);
    }

  private:
    // Iterates until r' M^-1 r has fallen by `forcing`, or the duality gap would be small enough.
    bool solve(const Point &at, Hessian &hessian, double forcing) {
        objective_.total_gradient(at, residual_);
        linalg::scale(-1, residual_);
        preconditioner_.settle_common_part(at.x, residual_, step_);
        preconditioner_.apply(residual_, direction_);
        const double initial = linalg::dot(residual_, direction_);
        double size = initial;
        for (Index iteration = 0; size > forcing * initial; ++iteration) {
            if (iteration == most_iterations || (iteration > 0 && preconditioner_.overdue())) return false;
            const double before = objective_.monitor.passes();
            hessian.multiply(at.x, direction_, 1, image_);
            preconditioner_.count_product(objective_.monitor.passes() - before);
            for (Index j = 0; j < size_; ++j) image_[j] += ridge_[j] * direction_[j];
            const double curvature = linalg::dot(direction_, image_);
            if (!(curvature > 1e-14 * size)) { // flat: the line search finds how far it goes
                linalg::axpy(1, direction_, step_);
                return false;
            }
            linalg::axpy(size / curvature, direction_, step_);
            linalg::axpy(-size / curvature, image_, residual_);
            if (gap_left() <= 0.2 * accuracy_) break;
            preconditioner_.apply(residual_, preconditioned_);
            const double previous = std::exchange(size, linalg::dot(residual_, preconditioned_));
            linalg::combine(1, preconditioned_, size / previous, direction_, direction_);
        }
        return true;
    }

    // With a ridge on every weight, the gap is about sum r_j^2 / (2 l2_j).
    double gap_left() {
        if (inverse_ridge_.empty()) return infinity;
        linalg::multiply_each(residual_, inverse_ridge_, image_);
        return linalg::dot(residual_, image_) / 2;
    }

    static constexpr Index most_iterations = 500;

    Objective &objective_;
    Hessian &hessian_;
    const double &accuracy_;
    ConstSpan ridge_;
    Index size_;
    Preconditioner preconditioner_;
    Random random_;
    double memory_bytes_;
    double forcing_ = 0.25;
    Vector step_, residual_, preconditioned_, direction_, image_, inverse_ridge_;
};

} // namespace

UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup, Hessian &hessian) {
    return std::make_unique<NewtonCg>(setup, hessian);
}

} // namespace hybvr
