// L-BFGS with a line search, for a smooth g (Liu and Nocedal 1989; Nocedal and Wright 2006, Algorithm 7.5).
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "accel/secant_pairs.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

Index affordable_pairs(const AcceleratorSetup &setup) {
    constexpr double budget_share = 0.25; // the rest is for the solve's other vectors and copies of the data
    constexpr double least_pairs = 5, most_pairs = 30; // fewer converge poorly, and more slow down each step
    const double pair_bytes = 2 * sizeof(double) * static_cast<double>(setup.objective.dimension());
    return static_cast<Index>(std::clamp(budget_share * setup.memory_bytes / pair_bytes, least_pairs, most_pairs));
}

class SmoothLbfgs final : public Accelerator {
  public:
    SmoothLbfgs(const AcceleratorSetup &setup, std::unique_ptr<CurvatureModel> metric)
        : objective_(setup.objective), splitting_(setup.splitting), metric_(std::move(metric)),
          may_lengthen_(setup.policy.may_lengthen_steps),
          pairs_(objective_.dimension(), setup.history_or(affordable_pairs(setup))), gradient_(objective_.dimension()),
          direction_(objective_.dimension()) {}

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        if (metric_ && metric_->empty() && !metric_->refresh(current)) return false;
        const double slope = plan(current);
        LineSearch search{.may_lengthen = may_lengthen_};
        // When a refresh of the diagonal is due, it shares the pass that evaluates the first trial point.
        if (metric_ && steps_ >= next_refresh_) metric_->add_probes(current.x, {}, search.probes);
        planned_at_.clear();
        if (!search.run(objective_, current, direction_, slope, candidate)) {
            pairs_.clear();
            return false;
        }
        ++steps_;
        if (search.measured) {
            metric_->absorb(candidate, false);
            constexpr Index interval_growth = 3; // curvature changes fast at first, and hardly at all near the solution
            next_refresh_ = interval_growth * steps_;
        }
        Vector change(gradient_.size());
        objective_.total_gradient(candidate, change);
        linalg::axpy(-1, gradient_, change);
        linalg::subtract(candidate.x, current.x, direction_);
        pairs_.push(direction_, change);
        return true;
    }

    double guess(const Point &current) override { return pairs_.empty() ? unknown : -plan(current) / 2; }

    Estimate estimate(const Point &current) override {
        if (!metric_ || (pairs_.empty() && !metric_->refresh(current))) return {};
        return {-plan(current) / 2};
    }

    const char *curvature() const override { return metric_ ? metric_->name() : "none"; }

    void transfer(Archive &archive) override {
        archive.section("smooth-lbfgs", 1);
        if (metric_) archive(*metric_);
        archive(pairs_, steps_, next_refresh_);
    }

  private:
    // Sets the direction, and returns P's slope along it.
    double plan(const Point &at) {
        if (planned_at_ != at.x) {
            objective_.total_gradient(at, gradient_);
            linalg::combine(-1, gradient_, 0, gradient_, direction_);
            pairs_.apply_inverse([&](Span v) { apply_initial(v); }, direction_);
            // Without pairs the direction depends on the splitting's step size, which can change, so it is not cached.
            if (!pairs_.empty()) planned_at_ = at.x;
        }
        return linalg::dot(gradient_, direction_);
    }

    // Applies the initial inverse Hessian H_0. Once pairs set the scale, it uses only a share of the measured diagonal.
    void apply_initial(Span v) const {
        if (metric_) {
            const double share = pairs_.empty() ? 1 : diagonal_share(objective_.shape());
            const Vector &diagonal = metric_->diagonal();
            const Vector &measured = metric_->matrix();
            for (std::size_t j = 0; j < v.size(); ++j) v[j] /= diagonal[j] - (1 - share) * measured[j];
        } else if (pairs_.empty()) {
            linalg::scale(splitting_.gradient_step(), v);
        }
    }

    Objective &objective_;
    Splitting &splitting_;
    std::unique_ptr<CurvatureModel> metric_;
    bool may_lengthen_;
    SecantPairs pairs_;
    Index steps_ = 0;
    Index next_refresh_ = 2;
    Vector gradient_, direction_, planned_at_;
};

} // namespace

UniqueAccelerator make_smooth_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<CurvatureModel> metric) {
    return std::make_unique<SmoothLbfgs>(setup, std::move(metric));
}

} // namespace hybvr
