// Steps to the minimiser of a dense model. Its metric is refreshed when that pays, and corrected by BFGS in between.
// A step that fails is damped and solved for again, so that every trial point is a prox output.
#include "accel/line_search.hpp"
#include "accel/newton/dense_model.hpp"
#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A sum without an exact Hessian promises nothing about it.
Hessian::Traits hessian_traits(FiniteSum &sum) {
    return sum.hessian() != nullptr ? sum.hessian()->traits() : Hessian::Traits();
}

class DenseNewton final : public Accelerator {
  public:
    explicit DenseNewton(const AcceleratorSetup &setup)
        : objective_(setup.objective), shape_(objective_.shape()), size_(objective_.dimension()),
          traits_(hessian_traits(objective_.sum)), metric_(make_metric(setup, Curvature::Form::dense)),
          pairs_(size_, setup.history_or(20)),
          coordinatewise_(objective_.regulariser.penalty() == nullptr || objective_.regulariser.separable() != nullptr),
          model_(setup, *metric_, pairs_, damping_, coordinatewise_), step_{Point(size_), Vector(size_)} {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!continued && failed_) age_ = std::max(age_, 1);
        if (!prepare(current)) return false;
        failed_ = true;
        const bool ride = shares_passes() && refresh_pays();
        const double predicted = step_.decrease;
        for (int trial = 0; trial < most_trials; ++trial) {
            if (!(step_.decrease > 0) || step_.target.x == current.x) {
                pairs_.clear(); // they may have spoilt the model, and a refresh can keep them
                planned_at_.clear();
                return false;
            }
            candidate = step_.target;
            if (trial == 0 && stretch_pays()) stretch(current, candidate);
            // A point that needed damping twice is likely to be taken, and its metric is plainly poor.
            const bool measure = trial == 0 ? ride : shares_passes() && age_ > 0 && trial == 1;
            std::optional<Probes> probes;
            if (measure) probes.emplace(Probes{*metric_->secants(), request(candidate.x)});
            const bool evaluated = objective_.evaluate(candidate, probes ? &*probes : nullptr);
            const double change = evaluated ? cautious_change(current, candidate) : unknown;
            if (change <= -sufficient_share * std::min(step_.decrease, step_.energy)) {
                misjudged_ = trial > 0 || std::abs(change / predicted + 1) > 0.2;
                last_decrease_ = trial == 0 ? predicted : 0;
                // Without values later gains may be far too high, and would raise the stakes.
                if (shape_.gives_values || gained_ == 0) gained_ -= change;
                learn(current, candidate, measure);
                if (trial == 0 && change < -0.25 * step_.decrease) damping_.relax();
                failed_ = false;
                return true;
            }
            damping_.raise(shortening(-2 * step_.decrease, change, trial), step_.centred,
                           std::max(step_.energy, step_.decrease), *metric_);
            plan(current);
        }
        damping_.reset();
        planned_at_.clear();
        return false;
    }

    double guess(const Point &current) override {
        if (metric_->empty() && !refresh(current)) return unknown;
        plan(current);
        return step_.decrease;
    }

    Estimate estimate(const Point &current) override {
        while (metric_->sharpen()) measured_at_.clear();
        for (int look = 0; look < 4; ++look) {
            if ((measured_at_ != current.x || metric_->unsettled()) && !refresh(current)) return {};
            for (int check = 0; check < 8 && metric_->remove_false_curvature(current); ++check) forget_derived();
            if (!metric_->unsettled()) break;
        }
        if (!damping_.by_majorant()) damping_.weight = 0;
        planned_at_.clear();
        const auto decrease = [&](bool with_pairs) {
            model_.minimise(current, {.damped = false, .with_pairs = with_pairs, .exactly = true}, step_);
            return step_.decrease;
        };
        // Pairs rescale the whole metric to fit the latest step, and so can hide any error.
        const double floor = pairs_.empty() ? 0 : 0.01 * decrease(false);
        return {std::max(decrease(true), floor), metric_->margin()};
    }

    const char *curvature() const override { return metric_->name(); }

    void transfer(Archive &archive) override {
        archive.section("dense-newton", 1);
        archive(*metric_, pairs_, damping_.weight, last_decrease_, gained_, age_, failed_, misjudged_, coordinatewise_);
        archive.optional(size_, measured_at_);
        if (traits_.has_majorant) archive.optional(size_ * size_, damping_.majorant);
        if (archive.reading()) forget_derived();
    }

  private:
    bool shares_passes() const { return metric_->secants() != nullptr; }

    // Makes the metric good enough, and plans a step.
    bool prepare(const Point &current) {
        if (metric_->empty() && !refresh(current)) return false;
        plan(current);
        if (age_ == 0 || (shares_passes() && !failed_) || !(failed_ || refresh_pays())) return true;
        if (traits_.constant && !metric_->sharpen()) return true;
        // Near the solution a fresh metric gains two digits a step, unless its sample is too small
        // or the loss is not yet quadratic.
        const bool near = step_.decrease < 1e-5 * std::abs(current.objective());
        const bool disappointed = near && !misjudged_ && age_ == 1 && step_.decrease > 0.03 * last_decrease_;
        if (!traits_.constant && disappointed) metric_->sharpen();
        if (!refresh(current)) return false;
        plan(current);
        return true;
    }

    void plan(const Point &at) {
        if (planned_at_ == at.x && planned_damping_ == damping_.weight) return;
        // With a smooth g, pairs would undo the damping along the very directions that it is meant for.
        const bool undone = objective_.regulariser.smooth() && damping_.weight > 0 && failed_;
        model_.minimise(at, {.with_pairs = !undone}, step_);
        planned_at_ = at.x;
        planned_damping_ = damping_.weight;
    }

    // Without values, the trapezoid rule can take a rise for a fall: a long step may pass the minimum at once and then
    // climb gently. Convexity bounds the change, and that bound decides unless little is at stake.
    double cautious_change(const Point &from, const Point &to) {
        const double most = shape_.gives_values ? -infinity : objective_.most_change(from, to);
        return most > 1e-2 * gained_ ? most : objective_.change(from, to);
    }

    // The dearer a refresh, the slower the progress that is put up with.
    bool refresh_pays() const {
        return damping_.by_majorant() || !(step_.decrease <= last_decrease_ * std::pow(10, -4 / (1 + metric_->cost())));
    }

    // Far from the solution, Newton's steps have the wrong length on losses with exponential tails. Half a pass
    // finds the right one, which pays if it saves dear refreshes.
    bool stretch_pays() const {
        return objective_.sum.line_model() != nullptr && objective_.regulariser.smooth() && misjudged_ &&
               metric_->cost() > 1.5;
    }

    void stretch(const Point &current, Point &candidate) {
        Vector step(size_);
        linalg::subtract(candidate.x, current.x, step);
        const double length = length_by_margins(objective_, current, step);
        linalg::combine(1, current.x, length, step, candidate.x);
        linalg::scale(length, step_.centred);
        candidate.penalty = objective_.regulariser.value(candidate.x);
    }

    Curvature &request(ConstSpan x) {
        // The factor of a nonsmooth model is needed only to whiten probes.
        if (metric_->empty() || !(shares_passes() || objective_.regulariser.smooth())) return metric_->request(x, {});
        return metric_->request(x, model_.factorise(damping_.weight));
    }

    bool refresh(const Point &at) {
        if (!metric_->measure(at.x, request(at.x))) return false;
        absorb(at);
        return true;
    }

    void absorb(const Point &at) {
        objective_.monitor.charge(!shares_passes() ? Factor::cost(size_) / shape_.pass_cost / 8 : 0);
        // Once the steps are small, the Hessian stays put, and the pairs still correct a sample's errors.
        const bool settled = !misjudged_ && last_decrease_ < 1e-3 * gained_;
        metric_->absorb(at, settled);
        if (!settled && !metric_->wants_old_pairs()) pairs_.clear();
        if (traits_.has_majorant) damping_.measure_majorant(at.x, *metric_);
        age_ = 0;
        measured_at_ = at.x;
        forget_derived();
    }

    void forget_derived() {
        model_.forget();
        planned_at_.clear();
    }

    void learn(const Point &from, const Point &to, bool measured) {
        Vector change(size_);
        linalg::subtract(to.gradient, from.gradient, change);
        shape_.centre_gradient(change);
        if (objective_.regulariser.smooth())
            for (Index j = 0; j < size_; ++j) change[j] += objective_.regulariser.ridge()[j] * step_.centred[j];
        if (!damping_.by_majorant()) pairs_.push(step_.centred, change);
        ++age_;
        planned_at_.clear();
        if (measured) absorb(to);
    }

    Objective &objective_;
    const SumShape &shape_;
    Index size_;
    Hessian::Traits traits_;

    std::unique_ptr<Metric> metric_;
    SecantPairs pairs_;
    Damping damping_;
    double last_decrease_ = 0; // that was predicted for the last step, if that went well
    double gained_ = 0;        // by all its steps
    int age_ = 0;              // steps since the metric was measured
    bool failed_ = false;
    bool misjudged_ = true; // the last step did not gain what was predicted
    bool coordinatewise_;
    Vector measured_at_;

    // Derived from the above, and so left out of checkpoints.
    DenseModel model_;
    DenseModel::Step step_;
    Vector planned_at_;
    double planned_damping_ = 0;
};

} // namespace

UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup) { return std::make_unique<DenseNewton>(setup); }

} // namespace hybvr
