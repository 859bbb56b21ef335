// L-BFGS for any g, applied to the residual r(x) = x - T(x) of the forward-backward (proximal gradient) step T. It is a
// variant of PANOC (Stella, Themelis, Sopasakis and Patrinos 2017).
//
// From x it tries u = x - t H r(x), where H is the L-BFGS matrix, and proposes T(u). The forward-backward envelope at u
// (Patrinos and Bemporad 2013) is an upper bound on P(T(u)), and falls below P(x) as t shrinks. So a poor u is rejected
// without the second pass that evaluating T(u) would take.
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "accel/secant_pairs.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class EnvelopeLbfgs final : public Accelerator {
  public:
    EnvelopeLbfgs(const AcceleratorSetup &setup, std::unique_ptr<CurvatureModel> metric)
        : objective_(setup.objective), splitting_(setup.splitting), size_(objective_.dimension()),
          metric_(std::move(metric)), pairs_(size_, setup.history_or(default_pairs)), roots_(size_, 1), trial_(size_),
          residual_(size_), trial_residual_(size_), direction_(size_), work_(size_) {}

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        if (!prepare(current)) return false;
        ++steps_;
        for (int trial = 0; trial < most_trials; ++trial) {
            if (!forward_backward(current, candidate, residual_) || candidate.x == current.x) return false;
            const Outcome outcome = pairs_.empty() ? take_plain_step(current, candidate) : search(current, candidate);
            if (outcome == Outcome::lower) return true;
            constexpr double backtracking = 4; // each trial costs a pass, so it cuts deeper than halving
            if (outcome == Outcome::higher && pairs_.empty()) step_ /= backtracking;
            pairs_.clear();
        }
        return false;
    }

    // The decrease that a step in the diagonal metric predicts. It does not depend on the columns' scales.
    Estimate estimate(const Point &current) override {
        if (!metric_ || ((metric_->empty() || steps_ == 0) && !metric_->refresh(current))) return {};
        Point moved(size_);
        const double mean = linalg::sum(metric_->diagonal()) / static_cast<double>(size_);
        linalg::combine(1, current.x, -1 / mean, current.gradient, work_);
        if (!objective_.place(1 / mean, work_, moved)) return {};
        const Separable *terms = objective_.regulariser.separable();
        double total = 0;
        for (Index j = 0; j < size_; ++j) {
            const double slope =
                current.gradient[j] +
                (terms != nullptr ? terms->subgradient(j, moved.x[j], current.gradient[j]) : moved.subgradient[j]);
            total += slope * slope / metric_->diagonal()[j];
        }
        return {total / 2};
    }

    const char *curvature() const override {
        if (!scales_steps()) return "none";
        return metric_->name();
    }

    void transfer(Archive &archive) override {
        archive.section("envelope-lbfgs", 1);
        if (metric_) archive(*metric_);
        archive(pairs_, step_, steps_, next_refresh_);
        archive.exactly(size_, roots_);
    }

  private:
    static constexpr Index default_pairs = 20; // older pairs mostly describe another set of active kinks

    enum class Outcome { lower, higher, step_too_long };

    // Only a separable prox can take a step size for each coordinate: step_ / roots_j^2.
    bool scales_steps() const { return metric_ && objective_.regulariser.separable() != nullptr; }

    // Restarts at growing intervals, with the present curvature and a longer step size, since the searches only ever
    // shorten it.
    bool prepare(const Point &current) {
        // A Hessian is at most d times its diagonal, so the step size 1/d is safe here. A far shorter one was forced by
        // the curvature at some other point, and is dropped at once.
        constexpr double far_shorter = 0.01;
        const double safe = 1 / static_cast<double>(size_);
        if (scales_steps() && step_ > 0 && step_ < far_shorter * safe)
            step_ = safe;
        else if (steps_ < next_refresh_)
            return true;
        constexpr Index interval_growth = 2, first_interval = 4; // curvature changes fast at first, and then ever less
        constexpr double step_growth = 2;
        constexpr double first_step_boost = 4; // the step size from a Lipschitz bound is usually too cautious
        next_refresh_ = interval_growth * steps_ + first_interval;
        pairs_.clear();
        if (!scales_steps()) {
            step_ = step_ > 0 ? step_growth * step_ : first_step_boost * splitting_.gradient_step();
            return true;
        }
        if (!metric_->refresh(current)) return false;
        for (Index j = 0; j < size_; ++j) roots_[j] = std::sqrt(metric_->diagonal()[j]);
        step_ = step_ > 0 ? std::min(1.0, step_growth * step_) : 1;
        return true;
    }

    // out = T(from), and the residual in scaled coordinates.
    bool forward_backward(const Point &from, Point &out, Span residual) {
        if (scales_steps()) {
            const Separable &terms = *objective_.regulariser.separable();
            for (Index j = 0; j < size_; ++j) {
                const double step = step_ / (roots_[j] * roots_[j]);
                out.x[j] = terms.prox(j, step, from.x[j] - step * from.gradient[j]);
            }
            if (!objective_.settle(out)) return false;
        } else {
            linalg::combine(1, from.x, -step_, from.gradient, work_);
            if (!objective_.place(step_, work_, out)) return false;
        }
        linalg::subtract(from.x, out.x, residual);
        linalg::multiply_each(residual, roots_, residual);
        return true;
    }

    // Evaluates to = T(from), and shortens the step size if F curves more between them than it allows.
    Outcome judge(const Point &current, const Point &from, ConstSpan residual, Point &to) {
        if (!objective_.evaluate(to)) return Outcome::higher;
        if (objective_.change(current, to) < 0) return Outcome::lower;
        double curvature = 0;
        for (Index j = 0; j < size_; ++j) curvature += (to.gradient[j] - from.gradient[j]) * (to.x[j] - from.x[j]);
        const double squared_length = linalg::dot(residual, residual);
        const double longest = squared_length / curvature;
        if (!(curvature > 0 && longest < step_)) return Outcome::higher;
        constexpr double safety = 0.8;       // stays below the step size that the secant just allows
        constexpr double deepest_cut = 1e-3; // the secant of an exponential can be far too steep
        if (!scales_steps() || !raise_overshooting_curvatures(from, to, squared_length / step_))
            step_ = std::max(safety * longest, deepest_cut * step_);
        return Outcome::step_too_long;
    }

    // A coordinate with little curvature can overshoot into a region where it has much more. A common step size short
    // enough to prevent that would stall all the others, so its own entry of the metric is raised. It is recognised by
    // two signs: its term of s'y exceeds what is `allowed` for the whole step, and its secant exceeds d times its
    // diagonal entry, which coupling with other coordinates cannot explain. Returns true if there was one.
    bool raise_overshooting_curvatures(const Point &from, const Point &to, double allowed) {
        const Separable &terms = *objective_.regulariser.separable();
        bool found = false;
        for (Index j = 0; j < size_; ++j) {
            const double moved = to.x[j] - from.x[j];
            const double change = to.gradient[j] - from.gradient[j];
            const double curvature = roots_[j] * roots_[j];
            if (!(change * moved > allowed && change / moved > static_cast<double>(size_) * curvature)) continue;
            // The secant of an exponential can be far too steep, so the move shrinks by a limited factor at a time.
            constexpr double most_shrinking = 10;
            const double slope = from.gradient[j] + terms.subgradient(j, from.x[j], from.gradient[j]);
            roots_[j] = std::sqrt(
                std::min(change / moved, most_shrinking * std::max(curvature, step_ * std::abs(slope / moved))));
            found = true;
        }
        return found;
    }

    Outcome take_plain_step(const Point &current, Point &candidate) {
        const Outcome outcome = judge(current, current, residual_, candidate);
        if (outcome == Outcome::lower && forward_backward(candidate, trial_, trial_residual_)) {
            linalg::scale(-1, residual_);
            linalg::axpy(1, residual_, trial_residual_);
            pairs_.push(residual_, trial_residual_);
        }
        return outcome;
    }

    Outcome search(const Point &current, Point &candidate) {
        linalg::combine(-1, residual_, 0, residual_, direction_);
        pairs_.apply_inverse([](Span /*v*/) {}, direction_);
        constexpr int most_lengths = 4; // each costs a pass, and the plain step remains as a fallback
        constexpr double backtracking = 0.3;
        constexpr double value_noise = 1e-9; // relative; rounding in the values must not reject a trial
        for (int trial = 0; trial < most_lengths; ++trial, linalg::scale(backtracking, direction_)) {
            for (Index j = 0; j < size_; ++j) trial_.x[j] = current.x[j] + direction_[j] / roots_[j];
            trial_.penalty = unknown;
            if (!objective_.evaluate(trial_) || !forward_backward(trial_, candidate, trial_residual_)) continue;
            linalg::subtract(trial_residual_, residual_, work_);
            pairs_.push(direction_, work_);
            if (envelope(candidate) > current.objective() + value_noise * std::abs(current.objective())) continue;
            const Outcome outcome = judge(current, trial_, trial_residual_, candidate);
            if (outcome != Outcome::higher) return outcome;
        }
        return Outcome::higher;
    }

    // The envelope at the trial point u, given image = T(u). It is NaN if the sum gives no values.
    double envelope(const Point &image) {
        linalg::subtract(image.x, trial_.x, work_);
        return trial_.smooth + linalg::dot(trial_.gradient, work_) + image.penalty +
               linalg::dot(trial_residual_, trial_residual_) / (2 * step_);
    }

    Objective &objective_;
    Splitting &splitting_;
    Index size_;
    std::unique_ptr<CurvatureModel> metric_;
    SecantPairs pairs_;
    double step_ = 0;
    Index steps_ = 0;
    Index next_refresh_ = 0;
    Vector roots_; // square roots of the diagonal metric, which scale the coordinates
    Point trial_;
    Vector residual_, trial_residual_, direction_, work_;
};

} // namespace

UniqueAccelerator make_envelope_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<CurvatureModel> metric) {
    return std::make_unique<EnvelopeLbfgs>(setup, std::move(metric));
}

} // namespace hybvr
