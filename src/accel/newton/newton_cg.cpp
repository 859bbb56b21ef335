// An inexact Newton method (Dembo, Eisenstat and Steihaug 1982) for sums that are too large for a dense Hessian.
// Preconditioned conjugate gradients solve Newton's system from Hessian products, until the squared residual has fallen
// by a factor called the forcing term.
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
        const double length = best_step_length(objective_, current, step_);
        linalg::scale(length, step_);
        const double slope = objective_.slope(current, step_);
        LineSearch search{.may_lengthen = true};
        if (!search.run(objective_, current, step_, slope, candidate)) return false;
        // An exact model would leave no slope at the end of the step, so the slope that is left measures the model's
        // error. The next system is solved only to that accuracy, after the idea of Eisenstat and Walker (1996).
        const double model_error =
            search.length * length == 1 ? std::abs(objective_.slope(candidate, step_) / slope) : 1;
        forcing_ = std::clamp(model_error * model_error,
                              thinned != nullptr ? tightest_sampled_forcing : tightest_forcing, loosest_forcing);
        return true;
    }

    Estimate estimate(const Point &current) override {
        if (!preconditioner_.update(current, hessian_)) return {};
        constexpr double forcing = 1e-8;        // tight, because the flattest directions converge last
        constexpr double truncation_margin = 3; // conjugate gradients approach the decrease from below
        // Nearly dependent columns leave a residual that is tiny, however large the error. So a solve that would let
        // the estimate pass goes on until its squared residual is this share of F, which is near its rounding.
        constexpr double share_of_rounding = 1e-26;
        const Ending ending = solve(current, hessian_, forcing, share_of_rounding * std::abs(current.smooth));
        return {ending == Ending::flat ? infinity : -objective_.slope(current, step_) / 2,
                ending == Ending::cut_short ? infinity : truncation_margin * Estimate::whole_hessian};
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "hessian-products"; }

    void transfer(Archive &archive) override {
        archive.section("newton-cg", 1);
        archive(preconditioner_, forcing_, random_);
    }

  private:
    enum class Ending { solved, cut_short, flat };

    // Iterates until r'M^-1 r, for the residual r and the preconditioner M, has fallen by `forcing`, or the duality gap
    // after the step would be small enough. While the model's decrease is negligible, it must also reach `floor`.
    Ending solve(const Point &at, Hessian &hessian, double forcing, double floor = infinity) {
        objective_.total_gradient(at, residual_);
        linalg::scale(-1, residual_);
        preconditioner_.settle_common_part(at.x, residual_, step_);
        preconditioner_.apply(residual_, direction_);
        const double initial = linalg::dot(residual_, direction_);
        double size = initial;
        double decrease = 0;
        constexpr double least_forcing = 1e-26; // below it, the recurrence's own rounding shows
        const auto unfinished = [&] {
            return size > std::max(floor, least_forcing * initial) && decrease <= accuracy_;
        };
        for (Index iteration = 0; size > forcing * initial || unfinished(); ++iteration) {
            if (iteration == most_iterations || (iteration > 0 && preconditioner_.overdue())) return Ending::cut_short;
            const double before = objective_.monitor.passes();
            hessian.multiply(at.x, direction_, 1, image_);
            preconditioner_.count_product(objective_.monitor.passes() - before);
            for (Index j = 0; j < size_; ++j) image_[j] += ridge_[j] * direction_[j];
            const double curvature = linalg::dot(direction_, image_);
            if (!(curvature > flat_curvature * size)) { // The line search will find how far to go.
                linalg::axpy(1, direction_, step_);
                return size > floor ? Ending::flat : Ending::cut_short;
            }
            decrease += size * size / curvature / 2;
            linalg::axpy(size / curvature, direction_, step_);
            linalg::axpy(-size / curvature, image_, residual_);
            if (gap_left() <= gap_share * accuracy_) break;
            preconditioner_.apply(residual_, preconditioned_);
            const double previous = std::exchange(size, linalg::dot(residual_, preconditioned_));
            linalg::combine(1, preconditioned_, size / previous, direction_, direction_);
        }
        return Ending::solved;
    }

    // With a ridge on every weight, the gap is about sum r_j^2 / (2 ridge_j).
    double gap_left() {
        if (inverse_ridge_.empty()) return infinity;
        linalg::multiply_each(residual_, inverse_ridge_, image_);
        return linalg::dot(residual_, image_) / 2;
    }

    static constexpr Index most_iterations = 500;            // after which a new model is a better use of the passes
    static constexpr double loosest_forcing = 0.25;          // every solve at least halves the residual
    static constexpr double tightest_forcing = 1e-6;         // three digits of the residual, which is six of P
    static constexpr double tightest_sampled_forcing = 1e-2; // a sampled Hessian is right to about one digit
    static constexpr double flat_curvature = 1e-14;          // relative to the preconditioner's, this is only rounding
    static constexpr double gap_share = 0.2; // of the wanted accuracy, since gap_left is only a forecast

    Objective &objective_;
    Hessian &hessian_;
    const double &accuracy_;
    ConstSpan ridge_;
    Index size_;
    Preconditioner preconditioner_;
    Random random_;
    double memory_bytes_;
    double forcing_ = loosest_forcing;
    Vector step_, residual_, preconditioned_, direction_, image_, inverse_ridge_;
};

} // namespace

UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup, Hessian &hessian) {
    return std::make_unique<NewtonCg>(setup, hessian);
}

} // namespace hybvr
