// The proximal Newton method with a dense Hessian (Lee, Sun and Saunders 2014). Each step minimises a quadratic model
// of F, plus g. A CurvatureModel measures the Hessian, a RefreshPolicy says when, and a ModelSolver finds the
// minimiser. Between refreshes, BFGS updates correct the Hessian.
//
// In place of a line search, a step that fails is damped and solved for again. So every trial point is an output of
// g's prox, and satisfies g's constraints exactly.
#include "accel/line_search.hpp"
#include "accel/newton/model_solver.hpp"
#include "accel/newton/newton.hpp"
#include "accel/newton/refresh_policy.hpp"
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
          traits_(hessian_traits(objective_.sum)), curvature_(make_dense_curvature(setup)),
          policy_({.shares_passes = shares_passes(), .gives_values = shape_.gives_values}),
          pairs_(size_, setup.history_or(default_pairs)), damping_(*curvature_, size_, traits_.has_majorant),
          solver_(setup, *curvature_, pairs_, damping_), step_{Point(size_), Vector(size_)} {}

    bool evaluate_start(Point &start) override {
        if (!shares_passes()) return false;
        const Probes probes{*curvature_->secants(), request(start.x)};
        if (!objective_.evaluate(start, &probes)) return false;
        // A model without any curvature takes its scale from the gradient step, which is not known yet.
        if (probes.request.response.energy > 0) absorb(start);
        return true;
    }

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!continued) policy_.record_interruption();
        if (!plan_first_trial(current)) return false;
        policy_.record_search();
        const double predicted = step_.decrease;
        for (int trial = 0; trial < most_trials; ++trial) {
            if (!(step_.decrease > 0) || step_.target.x == current.x) {
                pairs_.clear(); // They may be what spoilt the model, and a refresh does not always clear them.
                planned_at_.clear();
                return false;
            }
            candidate = step_.target;
            if (trial == 0 && line_search_pays()) search_line(current, candidate);
            const bool measure = policy_.due_with_trial(trial, outlook());
            const double change = evaluate_change(current, candidate, measure);
            if (change <= -sufficient_share * std::min(step_.decrease, step_.curvature)) {
                policy_.record_step(trial, predicted, change);
                add_pair(current, candidate);
                if (measure) absorb(candidate);
                if (trial == 0 && change < -good_agreement * step_.decrease) damping_.relax();
                return true;
            }
            // The slope along the step to a quadratic's minimum is twice the change.
            const double factor = shortening(-2 * step_.decrease, change, trial);
            damping_.raise(factor, step_.centred, std::max(step_.curvature, step_.decrease));
            plan(current);
        }
        damping_.reset();
        planned_at_.clear();
        return false;
    }

    double guess(const Point &current) override {
        if (curvature_->empty() && !refresh(current)) return unknown;
        plan(current);
        return step_.decrease;
    }

    // The decrease that the undamped model predicts, which for a smooth g is half the squared Newton decrement.
    Estimate estimate(const Point &current) override {
        if (!measure_accurately(current)) return {};
        damping_.release();
        planned_at_.clear();
        // The pairs are left out, since they rescale the whole Hessian to fit the latest step, which could hide any
        // error.
        solver_.minimise(current, Purpose::estimate, step_);
        return {step_.decrease, curvature_->margin()};
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return curvature_->name(); }

    void transfer(Archive &archive) override {
        archive.section("dense-newton", 1);
        archive(*curvature_, pairs_, damping_, policy_, solver_);
        archive.optional(size_, measured_at_);
        damping_.transfer_matrix(archive);
        if (archive.reading()) forget_derived();
    }

  private:
    using Purpose = ModelSolver::Purpose;

    static constexpr Index default_pairs = 20; // a model seldom lasts for more steps than this
    // The share of its predicted decrease that a step must achieve for the damping to fall, as in trust regions.
    static constexpr double good_agreement = 0.25;

    bool shares_passes() const { return curvature_->secants() != nullptr; }
    RefreshPolicy::Outlook outlook() const { return {step_.decrease, curvature_->cost(), damping_.expires()}; }

    // Plans a step with the present curvature model, and again with a fresh one if the policy asks for that.
    bool plan_first_trial(const Point &current) {
        if (curvature_->empty() && !refresh(current)) return false;
        plan(current);
        if (!policy_.due_before_step(outlook())) return true;
        if (traits_.constant) {
            if (!curvature_->sharpen()) return true; // The same measurement would give the same matrix.
        } else if (policy_.wants_accuracy(outlook(), current.objective())) {
            curvature_->sharpen();
        }
        if (!refresh(current)) return false;
        plan(current);
        return true;
    }

    // Sets step_ to the minimiser of the damped model, unless it is that already.
    void plan(const Point &at) {
        if (planned_at_ == at.x && planned_damping_ == damping_.weight()) return;
        // For a smooth g the pairs are applied after the damping, and would undo it along the step that failed.
        const bool undo = objective_.regulariser.smooth() && damping_.weight() > 0 && policy_.unresolved();
        solver_.minimise(at, undo ? Purpose::step_without_pairs : Purpose::step, step_);
        planned_at_ = at.x;
        planned_damping_ = damping_.weight();
    }

    // Evaluates `to`, measuring the curvature there if asked, and returns P(to) - P(from), or NaN if that fails.
    double evaluate_change(const Point &from, Point &to, bool measure) {
        std::optional<Probes> probes;
        if (measure) probes.emplace(Probes{*curvature_->secants(), request(to.x)});
        if (!objective_.evaluate(to, probes ? &*probes : nullptr)) return unknown;
        // Without values the change comes from the trapezoid rule, which can take a rise for a fall: a long step may
        // pass the minimum early and then climb gently. The upper bound from convexity is used in its place, unless
        // the rise that it allows is harmless beside the decrease so far.
        constexpr double harmless_rise = 1e-2;
        const Objective::Change change = objective_.compare(from, to);
        return !shape_.gives_values && change.most > harmless_rise * policy_.total_decrease() ? change.most
                                                                                              : change.total;
    }

    bool line_search_pays() const {
        return objective_.sum.line_model() != nullptr && objective_.regulariser.smooth() &&
               policy_.line_search_pays(outlook());
    }

    // Moves the candidate to about the minimum of P along its step.
    void search_line(const Point &current, Point &candidate) {
        Vector step(size_);
        linalg::subtract(candidate.x, current.x, step);
        const double length = best_step_length(objective_, current, step);
        linalg::combine(1, current.x, length, step, candidate.x);
        linalg::scale(length, step_.centred);
        candidate.penalty = objective_.regulariser.value(candidate.x);
    }

    Curvature &request(ConstSpan x) {
        // A nonsmooth g's solvers do not use the factor, so it is then computed only if secant probes need it.
        const bool has_factor = !curvature_->empty() && (shares_passes() || objective_.regulariser.smooth());
        return has_factor ? curvature_->request(x, solver_.factorise(damping_.weight())) : curvature_->request(x, {});
    }

    bool refresh(const Point &at) {
        if (!curvature_->measure(at.x, request(at.x))) return false;
        absorb(at);
        return true;
    }

    // Makes the curvature model as accurate at this point as it can be, since the solve may stop on it.
    bool measure_accurately(const Point &at) {
        constexpr int most_refreshes = 4; // only guards against a model that never settles; one or two are usual
        while (curvature_->sharpen()) measured_at_.clear();
        for (int round = 0; round < most_refreshes; ++round) {
            if ((measured_at_ != at.x || curvature_->unsettled()) && !refresh(at)) return false;
            if (!curvature_->unsettled()) break;
        }
        return true;
    }

    // Takes in a measurement that was made at this point.
    void absorb(const Point &at) {
        // The work that steers the solve counts the factorisation at a discount, and not at all for callbacks, whose
        // passes usually cost more than their nominal time.
        constexpr double discount = 8;
        objective_.monitor.charge(!shares_passes() ? Factor::cost(size_) / shape_.pass_cost / discount : 0);
        // While the Hessian hardly changes, old pairs stay valid, and correct the errors of a sample.
        const bool steady = policy_.steady();
        curvature_->absorb(at, steady);
        if (!steady && !curvature_->wants_old_pairs() && !(shares_passes() && policy_.near_the_end())) pairs_.clear();
        damping_.refresh(at.x);
        policy_.record_refresh();
        measured_at_ = at.x;
        forget_derived();
    }

    void forget_derived() {
        solver_.forget_factor();
        planned_at_.clear();
    }

    // Records the secant pair of an accepted step. A smooth g is part of the quadratic model, and so of the pair.
    void add_pair(const Point &from, const Point &to) {
        planned_at_.clear();
        if (damping_.expires()) return;
        Vector change(size_);
        linalg::subtract(to.gradient, from.gradient, change);
        shape_.centre_gradient(change);
        if (objective_.regulariser.smooth())
            for (Index j = 0; j < size_; ++j) change[j] += objective_.regulariser.ridge()[j] * step_.centred[j];
        pairs_.push(step_.centred, change);
    }

    Objective &objective_;
    const SumShape &shape_;
    Index size_;
    Hessian::Traits traits_;

    std::unique_ptr<CurvatureModel> curvature_;
    RefreshPolicy policy_;
    SecantPairs pairs_;
    Damping damping_;
    ModelSolver solver_;
    Vector measured_at_;

    // Derived from the above, and so left out of checkpoints.
    ModelSolver::Step step_;
    Vector planned_at_;
    double planned_damping_ = 0;
};

} // namespace

UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup) { return std::make_unique<DenseNewton>(setup); }

} // namespace hybvr
