// L-BFGS for any g, on the residual r(x) = x - T(x) of the forward-backward step T. From x it tries
// u = x - t H r(x), and proposes T(u). The forward-backward envelope at u is at least P(T(u)), and falls
// below P(x) as t shrinks, so it screens trials at half the cost.
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "accel/secant_pairs.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class EnvelopeLbfgs final : public Accelerator {
  public:
    EnvelopeLbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric)
        : objective_(setup.objective), splitting_(setup.splitting), size_(objective_.dimension()),
          metric_(std::move(metric)), pairs_(size_, setup.history_or(20)), roots_(size_, 1), trial_(size_),
          residual_(size_), trial_residual_(size_), direction_(size_), work_(size_) {}

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        if (!prepare(current)) return false;
        ++steps_;
        for (int trial = 0; trial < most_trials; ++trial) {
            if (!forward_backward(current, candidate, residual_) || candidate.x == current.x) return false;
            const Outcome outcome = pairs_.empty() ? take_plain_step(current, candidate) : search(current, candidate);
            if (outcome == Outcome::lower) return true;
            if (outcome == Outcome::higher && pairs_.empty()) step_ /= 4;
            pairs_.clear();
        }
        return false;
    }

    // The decrease that a step in the diagonal metric predicts, which no column's scale can hide from.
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
    enum class Outcome { lower, higher, step_too_long };

    // Only a separable prox can take a step size for each coordinate: step_ / roots_j^2.
    bool scales_steps() const { return metric_ && objective_.regulariser.separable() != nullptr; }

    // From time to time it starts afresh, with the present curvature and a longer step.
    bool prepare(const Point &current) {
        // A Hessian is at most d times its diagonal, so a far shorter step was learnt somewhere else.
        const double safe = 1 / static_cast<double>(size_);
        if (scales_steps() && step_ > 0 && step_ < 0.01 * safe)
            step_ = safe;
        else if (steps_ < next_refresh_)
            return true;
        next_refresh_ = 2 * steps_ + 4;
        pairs_.clear();
        if (!scales_steps()) {
            step_ = step_ > 0 ? 2 * step_ : 4 * splitting_.gradient_step();
            return true;
        }
        if (!metric_->refresh(current)) return false;
        for (Index j = 0; j < size_; ++j) roots_[j] = std::sqrt(metric_->diagonal()[j]);
        step_ = step_ > 0 ? std::min(1.0, 2 * step_) : 1;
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
        if (!scales_steps() || !stiffen_culprits(from, to, squared_length / step_))
            step_ = std::max(0.8 * longest, 1e-3 * step_);
        return Outcome::step_too_long;
    }

    // A coordinate that is flat here can leap to where it is not, and a step size that stopped it would stop all
    // others. It shows by taking more than the energy that the whole step may have, at a curvature that no coupling
    // explains.
    bool stiffen_culprits(const Point &from, const Point &to, double allowed) {
        const Separable &terms = *objective_.regulariser.separable();
        bool found = false;
        for (Index j = 0; j < size_; ++j) {
            const double moved = to.x[j] - from.x[j];
            const double change = to.gradient[j] - from.gradient[j];
            const double curvature = roots_[j] * roots_[j];
            if (!(change * moved > allowed && change / moved > static_cast<double>(size_) * curvature)) continue;
            // An exponential's secant can be far too steep, so the move shrinks only tenfold at a time.
            const double pull = from.gradient[j] + terms.subgradient(j, from.x[j], from.gradient[j]);
            roots_[j] = std::sqrt(std::min(change / moved, 10 * std::max(curvature, step_ * std::abs(pull / moved))));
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
        for (int trial = 0; trial < 4; ++trial, linalg::scale(0.3, direction_)) {
            for (Index j = 0; j < size_; ++j) trial_.x[j] = current.x[j] + direction_[j] / roots_[j];
            trial_.penalty = unknown;
            if (!objective_.evaluate(trial_) || !forward_backward(trial_, candidate, trial_residual_)) continue;
            linalg::subtract(trial_residual_, residual_, work_);
            pairs_.push(direction_, work_);
            if (envelope(candidate) > current.objective() + 1e-9 * std::abs(current.objective())) continue;
            const Outcome outcome = judge(current, trial_, trial_residual_, candidate);
            if (outcome != Outcome::higher) return outcome;
        }
        return Outcome::higher;
    }

    // At the trial point, whose T is `image`; NaN without values.
    double envelope(const Point &image) {
        linalg::subtract(image.x, trial_.x, work_);
        return trial_.smooth + linalg::dot(trial_.gradient, work_) + image.penalty +
               linalg::dot(trial_residual_, trial_residual_) / (2 * step_);
    }

    Objective &objective_;
    Splitting &splitting_;
    Index size_;
    std::unique_ptr<Metric> metric_;
    SecantPairs pairs_;
    double step_ = 0;
    Index steps_ = 0;
    Index next_refresh_ = 0;
    Vector roots_;
    Point trial_;
    Vector residual_, trial_residual_, direction_, work_;
};

} // namespace

UniqueAccelerator make_envelope_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric) {
    return std::make_unique<EnvelopeLbfgs>(setup, std::move(metric));
}

} // namespace hybvr
