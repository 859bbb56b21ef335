// Minimises a quadratic model of F plus g, in centred coordinates. The model's Hessian is a dense metric,
// refreshed when that pays and corrected by BFGS in between. A step that fails is damped, as by Levenberg
// and Marquardt, and solved for again, so that every trial point is a prox output.
#include "accel/line_search.hpp"
#include "accel/newton.hpp"
#include "accel/prox_model.hpp"
#include "accel/secant_pairs.hpp"
#include "accel/separable_model.hpp"
#include "linalg/lapack.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class DenseNewton final : public Accelerator {
  public:
    explicit DenseNewton(const AcceleratorSetup &setup)
        : objective_(setup.objective), shape_(objective_.shape()), accuracy_(setup.accuracy),
          size_(objective_.dimension()), metric_(make_metric(setup, Curvature::Form::dense)),
          pairs_(size_, setup.history_or(20)), coordinatewise_(objective_.regulariser.penalty() == nullptr),
          target_(size_), step_(size_) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!continued && failed_) age_ = std::max(age_, 1);
        if (!prepare(current)) return false;
        failed_ = true;
        const bool ride = metric_->rides_on_a_pass() && refresh_pays();
        const double predicted = decrease_;
        for (int trial = 0; trial < most_trials; ++trial) {
            if (!(decrease_ > 0) || target_.x == current.x) return false;
            candidate = target_;
            if (trial == 0 && stretch_pays()) stretch(current, candidate);
            // A point that needed damping twice is likely to be taken, and its metric is plainly poor.
            const bool measure = trial == 0 ? ride : metric_->rides_on_a_pass() && age_ > 0 && trial == 1;
            const bool evaluated = objective_.evaluate(candidate, measure ? &request(candidate.x) : nullptr);
            const double change = evaluated ? cautious_change(current, candidate) : unknown;
            if (change <= -sufficient_share * std::min(decrease_, energy_)) {
                misjudged_ = trial > 0 || std::abs(change / predicted + 1) > 0.2;
                last_decrease_ = trial == 0 ? predicted : 0;
                // Without values later gains may be far too high, and would raise the stakes.
                if (shape_.gives_values || gained_ == 0) gained_ -= change;
                learn(current, candidate, measure);
                damping_ = trial == 0 && change < -0.25 * decrease_ ? relaxed_damping() : damping_;
                failed_ = false;
                return true;
            }
            damp(shortening(-2 * decrease_, change, trial));
            plan(current, damping_);
        }
        damping_ = damper_.empty() ? 0 : 1;
        planned_at_.clear();
        return false;
    }

    double guess(const Point &current) override {
        if (metric_->empty() && !refresh(current)) return unknown;
        plan(current, damping_);
        return decrease_;
    }

    Estimate estimate(const Point &current) override {
        while (metric_->sharpen()) measured_at_.clear();
        for (int look = 0; look < 4 && (measured_at_ != current.x || metric_->unsettled()); ++look)
            if (!refresh(current)) return {};
        if (damper_.empty()) damping_ = 0;
        plan(current, 0, true);
        planned_at_.clear();
        if (pairs_.empty() || !objective_.regulariser.smooth()) return {decrease_, metric_->margin()};
        // Pairs rescale the whole metric to fit the latest step, and so can hide any error.
        Vector gradient(size_);
        objective_.total_gradient(current, gradient);
        shape_.centre_gradient(gradient);
        Vector step = gradient;
        factor_.solve(step);
        return {std::max(decrease_, 0.01 * linalg::dot(gradient, step) / 2), metric_->margin()};
    }

    const char *curvature() const override { return shape_.linear ? "dense-hessian" : "dense-secant"; }

    void transfer(Archive &archive) override {
        archive(*metric_, pairs_, damping_, last_decrease_, gained_, age_, failed_, misjudged_, coordinatewise_);
        archive.optional(size_, measured_at_);
        if (shape_.straight_parts) archive.optional(size_ * size_, damper_);
        if (archive.reading()) forget_derived();
    }

  private:
    // Makes the metric good enough, and plans a step.
    bool prepare(const Point &current) {
        if (metric_->empty() && !refresh(current)) return false;
        plan(current, damping_);
        if (age_ == 0 || (metric_->rides_on_a_pass() && !failed_) || !(failed_ || refresh_pays())) return true;
        if (shape_.quadratic && !metric_->sharpen()) return true;
        // Near the solution a fresh metric gains two digits a step, unless its sample is too small
        // or the loss is not yet quadratic.
        const bool near = decrease_ < 1e-5 * std::abs(current.objective());
        const bool disappointed = near && !misjudged_ && age_ == 1 && decrease_ > 0.03 * last_decrease_;
        if (!shape_.quadratic && disappointed) metric_->sharpen();
        if (!refresh(current)) return false;
        plan(current, damping_);
        return true;
    }

    // Without values, the trapezoid rule can take a rise for a fall: a long step may pass the minimum at once and then
    // climb gently. Convexity bounds the change, and that bound decides unless little is at stake.
    double cautious_change(const Point &from, const Point &to) {
        const double change = objective_.change(from, to);
        if (shape_.gives_values) return change;
        const double most = change + Splitting(objective_, false).curvature_between(from, to) / 2;
        return most > 1e-2 * gained_ ? most : change;
    }

    // The dearer a refresh, the slower the progress that is put up with.
    bool refresh_pays() const {
        return !damper_.empty() || !(decrease_ <= last_decrease_ * std::pow(10, -4 / (1 + metric_->cost())));
    }

    // Far from the solution, Newton's steps have the wrong length on losses with exponential tails. Half a pass
    // finds the right one, which pays if it saves dear refreshes.
    bool stretch_pays() const {
        return shape_.linear && objective_.regulariser.smooth() && misjudged_ && metric_->cost() > 1.5;
    }

    void stretch(const Point &current, Point &candidate) {
        Vector step(size_);
        linalg::subtract(candidate.x, current.x, step);
        const double length = length_by_margins(objective_, current, step);
        linalg::combine(1, current.x, length, step, candidate.x);
        linalg::scale(length, step_);
        candidate.penalty = objective_.regulariser.value(candidate.x);
    }

    Curvature &request(ConstSpan x) {
        // The factor of a nonsmooth model is needed only to whiten probes.
        if (!metric_->empty() && (metric_->rides_on_a_pass() || objective_.regulariser.smooth())) factorise(damping_);
        return metric_->request(x, factor_);
    }

    bool refresh(const Point &at) {
        if (!objective_.sum.measure(at.x, request(at.x))) return false;
        absorb(at);
        return true;
    }

    void absorb(const Point &at) {
        objective_.monitor.charge(shape_.linear ? Factor::cost(size_) / shape_.pass_cost / 8 : 0);
        // Once the steps are small, the Hessian stays put, and the pairs still correct a sample's errors.
        const bool settled = !misjudged_ && last_decrease_ < 1e-3 * gained_;
        metric_->absorb(at, settled);
        if (!settled && !metric_->wants_old_pairs()) pairs_.clear();
        if (shape_.straight_parts) {
            Curvature majorant = metric_->last_request();
            majorant.majorant = true;
            if (objective_.sum.measure(at.x, majorant)) {
                if (damper_.empty()) damping_ = 0.1;
                damper_ = std::move(majorant.matrix);
            }
        }
        age_ = 0;
        measured_at_ = at.x;
        forget_derived();
    }

    void forget_derived() {
        factor_.clear();
        planned_at_.clear();
    }

    void learn(const Point &from, const Point &to, bool measured) {
        Vector change(size_);
        linalg::subtract(to.gradient, from.gradient, change);
        shape_.centre_gradient(change);
        if (objective_.regulariser.smooth())
            for (Index j = 0; j < size_; ++j) change[j] += objective_.regulariser.separable()->l2[j] * step_[j];
        if (damper_.empty()) pairs_.push(step_, change);
        ++age_;
        planned_at_.clear();
        if (measured) absorb(to);
    }

    void factorise(double damping) {
        if (!factor_.empty() && factored_damping_ == damping) return;
        Vector addend = metric_->addend();
        if (const Separable *terms = objective_.regulariser.separable()) linalg::axpy(1, terms->l2, addend);
        if (damper_.empty()) {
            factor_.compute(size_, metric_->matrix(), addend, damping);
        } else {
            corrected_ = metric_->matrix();
            linalg::axpy(damping, damper_, corrected_);
            factor_.compute(size_, corrected_, addend);
        }
        factored_damping_ = damping;
    }

    // Sets target_, step_ (centred), decrease_ and energy_ = step' M step.
    void plan(const Point &at, double damping, bool exactly = false) {
        if (planned_at_ == at.x && planned_damping_ == damping && !exactly) return;
        Vector gradient = at.gradient;
        if (objective_.regulariser.smooth()) objective_.total_gradient(at, gradient);
        shape_.centre_gradient(gradient);
        if (objective_.regulariser.smooth())
            plan_smooth(at, gradient, damping);
        else
            plan_nonsmooth(at, gradient, damping, exactly);
        // Only the intercepts differ between the coordinate systems, and g does not see them.
        Vector raw_step = step_;
        shape_.uncentre_step(raw_step);
        for (Index j = objective_.shape().intercept ? size_ - shape_.outputs : size_; j < size_; ++j)
            target_.x[j] = at.x[j] + raw_step[j];
        if (objective_.regulariser.separable() != nullptr) target_.penalty = objective_.regulariser.value(target_.x);
        planned_at_ = at.x;
        planned_damping_ = damping;
    }

    void plan_smooth(const Point &at, ConstSpan gradient, double damping) {
        factorise(damping);
        linalg::combine(-1, gradient, 0, gradient, step_);
        // Pairs would undo the damping along the very directions that it is meant for.
        if (damping > 0 && failed_)
            factor_.solve(step_);
        else
            pairs_.apply_inverse([&](Span v) { factor_.solve(v); }, step_);
        linalg::combine(1, at.x, 1, step_, target_.x);
        energy_ = -linalg::dot(gradient, step_);
        decrease_ = energy_ / 2;
    }

    void plan_nonsmooth(const Point &at, ConstSpan gradient, double damping, bool exactly) {
        corrected_ = metric_->matrix();
        for (Index j = 0; j < size_; ++j) corrected_[j * size_ + j] += metric_->addend()[j];
        pairs_.correct(corrected_);
        if (!damper_.empty()) linalg::axpy(damping, damper_, corrected_);
        for (Index j = 0; j < size_ && damper_.empty(); ++j)
            corrected_[j * size_ + j] += damping * metric_->diagonal()[j];
        if (const Separable *terms = objective_.regulariser.separable())
            decrease_ = minimise_separable_model(corrected_, gradient, *terms, at.x, exactly ? 1e-9 : 1e-3, target_.x,
                                                 objective_.monitor);
        else
            decrease_ = ProxModel{objective_, corrected_, gradient, at, accuracy_}.minimise(coordinatewise_, target_);
        linalg::subtract(target_.x, at.x, step_);
        Vector image(size_);
        linalg::symmetric_multiply(size_, corrected_, step_, image);
        energy_ = std::max(0.0, linalg::dot(step_, image));
    }

    // Raises the damping so that the planned step shrinks by about this factor, and stiffer directions less.
    void damp(double factor) {
        if (!damper_.empty()) {
            damping_ = std::min(1e30, std::max(damping_, 1e-8) * std::min(1 / factor, 30.0) * 2);
            return;
        }
        double scaled = 0;
        for (Index j = 0; j < size_; ++j) scaled += metric_->diagonal()[j] * step_[j] * step_[j];
        const double stiffness = std::max({energy_, decrease_}) / scaled;
        damping_ = std::min(1e30, damping_ + std::max({stiffness, damping_, 8 * epsilon}) * (1 / factor - 1));
    }

    double relaxed_damping() const { return damping_ < 1e-12 ? 0 : damping_ / (damper_.empty() ? 30 : 4); }

    Objective &objective_;
    const SumShape &shape_;
    const double &accuracy_;
    Index size_;

    std::unique_ptr<Metric> metric_;
    SecantPairs pairs_;
    double damping_ = 0;       // times the metric's diagonal, added to it
    double last_decrease_ = 0; // that was predicted for the last step, if that went well
    double gained_ = 0;        // by all its steps
    int age_ = 0;              // steps since the metric was measured
    bool failed_ = false;
    bool misjudged_ = true; // the last step did not gain what was predicted
    bool coordinatewise_;
    Vector measured_at_;
    Vector damper_; // takes the place of the diagonal in damping, if the loss has straight parts

    // Derived from the above, and so left out of checkpoints.
    Factor factor_;
    double factored_damping_ = 0;
    Vector corrected_, planned_at_;
    double planned_damping_ = 0;
    Point target_;
    Vector step_;
    double decrease_ = 0;
    double energy_ = 0;
};

} // namespace

UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup) { return std::make_unique<DenseNewton>(setup); }

} // namespace hybvr
