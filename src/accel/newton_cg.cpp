// Newton's method for a linear model too large for a dense Hessian: preconditioned conjugate gradients on
// exact products, stopped early while the model is still far from the truth.
#include "accel/line_search.hpp"
#include "accel/newton.hpp"
#include "accel/preconditioner.hpp"
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "problem/linear_sum.hpp"

#include <utility>

namespace hybvr {
namespace {

class NewtonCg final : public Accelerator {
  public:
    explicit NewtonCg(const AcceleratorSetup &setup)
        : objective_(setup.objective), accuracy_(setup.accuracy), ridge_(objective_.regulariser.separable()->l2),
          size_(objective_.dimension()), preconditioner_(setup), random_(setup.seed, 1),
          memory_bytes_(setup.memory_bytes), step_(size_), residual_(size_), preconditioned_(size_), direction_(size_),
          image_(size_), inverse_ridge_(size_) {
        for (Index j = 0; j < objective_.regulariser.penalised(); ++j) inverse_ridge_[j] = 1 / ridge_[j];
        if (!linalg::all_finite(inverse_ridge_)) inverse_ridge_.clear();
    }

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        std::optional<LinearSum> thinned;
        thin_rows(current, thinned);
        FiniteSum &hessian = thinned ? *thinned : objective_.sum;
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
        forcing_ = std::clamp(model_error * model_error, thinned ? 1e-2 : 1e-6, 0.25);
        return true;
    }

    Estimate estimate(const Point &current) override {
        if (!preconditioner_.update(current, objective_.sum)) return {};
        const bool solved = solve(current, objective_.sum, 1e-8);
        return {-objective_.slope(current, step_) / 2, solved ? 3 * Estimate::whole_hessian : infinity};
    }

    const char *curvature() const override { return "hessian-products"; }

    void transfer(Archive &archive) override { archive(preconditioner_, forcing_, random_); }

  private:
    // Near the solution most rows curve far less than the ridge does. Those are sampled, in proportion to
    // their curvature, if that leaves much less to multiply by.
    void thin_rows(const Point &at, std::optional<LinearSum> &thinned) {
        LinearSum *whole = objective_.sum.local_linear();
        const SumShape &shape = objective_.shape();
        if (whole == nullptr || !shape.samples || inverse_ridge_.empty() || !whole->visit(at.x) ||
            static_cast<double>(linalg::copy_bytes(whole->matrix())) > 2 * memory_bytes_)
            return;
        const Range all{0, shape.components};
        if (reaches_.empty()) {
            reaches_.resize(all.size());
            linalg::multiply_squared(whole->matrix(), all, inverse_ridge_.data(), reaches_.data());
            linalg::scale(1 / static_cast<double>(all.size()), reaches_);
        }
        Vector curvatures(all.size()), part(all.size()), factors;
        for (Index k = 0; k < shape.outputs; ++k) {
            whole->own_curvatures(k, all, part.data());
            linalg::axpy(1, part, curvatures);
        }
        // The intercept has no ridge, so the sample must also get the total curvature right.
        const double for_intercept = 1000 / linalg::sum(curvatures);
        std::vector<Index> rows;
        double kept = 0;
        for (Index i = 0; i < all.size(); ++i) {
            const double chance = std::min(1.0, curvatures[i] * std::max(reaches_[i], for_intercept));
            if (!(random_.uniform() < chance)) continue;
            rows.push_back(i);
            factors.push_back(1 / chance);
            kept += static_cast<double>(linalg::row_entries(whole->matrix(), i));
        }
        if (!rows.empty() && kept <= 0.75 * static_cast<double>(whole->matrix().entries))
            thinned.emplace(*whole, rows, factors);
    }

    // Iterates until r' M^-1 r has fallen by `forcing`, or the duality gap would be small enough.
    bool solve(const Point &at, FiniteSum &hessian, double forcing) {
        objective_.total_gradient(at, residual_);
        linalg::scale(-1, residual_);
        preconditioner_.settle_common_part(at.x, residual_, step_);
        preconditioner_.apply(residual_, direction_);
        const double initial = linalg::dot(residual_, direction_);
        double size = initial;
        for (Index iteration = 0; size > forcing * initial; ++iteration) {
            if (iteration == most_iterations || (iteration > 0 && preconditioner_.overdue())) return false;
            const double before = objective_.monitor.passes();
            hessian.hessian_product(at.x, direction_, 1, image_);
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
    const double &accuracy_;
    const Vector &ridge_;
    Index size_;
    Preconditioner preconditioner_;
    Random random_;
    double memory_bytes_;
    Vector reaches_; // sum_j a_ij^2 / (N l2_j)
    double forcing_ = 0.25;
    Vector step_, residual_, preconditioned_, direction_, image_, inverse_ridge_;
};

} // namespace

UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup) { return std::make_unique<NewtonCg>(setup); }

} // namespace hybvr
