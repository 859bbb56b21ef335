#include "study/multipliers/method.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "problem/terms/envelope.hpp"
#include "scheme/policy.hpp"
#include "study/multipliers/certificate.hpp"
#include "study/multipliers/conflict.hpp"
#include "study/multipliers/multiplier_step.hpp"
#include "study/multipliers/prediction.hpp"
#include "study/multipliers/ray.hpp"

#include <utility>

namespace hybvr {
namespace {

// Each kind of step is given up after so many rounds in which neither the error nor the violation has halved.
constexpr Index patience_with_predictions = 20;
constexpr Index patience_with_multipliers = 15;
// While a further condition is unmet, each round aims this much lower.
constexpr double tightening_factor = 1e-2;

bool is_limit(hybvr_status status) { return status == HYBVR_PASS_LIMIT || status == HYBVR_TIME_LIMIT; }

class MultiplierMethod final : public Iteration {
  public:
    MultiplierMethod(Objective &objective, const Terms &terms, const Problem &problem, Solver &solver, Workers &workers)
        : objective_(objective), terms_(terms), solver_(solver), settings_(solver.settings()), results_(solver.results),
          splitting_(objective, false), setup_{objective,
                                               splitting_,
                                               workers,
                                               {},
                                               no_accuracy_,
                                               0,
                                               static_cast<double>(settings_.memory_bytes),
                                               0,
                                               static_cast<std::uint64_t>(settings_.seed)},
          promise_(objective, terms, settings_),
          multiplier_step_(objective, terms, promise_, problem, solver, workers, [this](ConstSpan x) { seek_ray(x); }) {
        const Policy policy(solver);
        results_.basic = settings_.basic;
        results_.sampling = settings_.sampling;
        results_.accelerator = policy.accelerator != nullptr ? policy.accelerator->name : "custom";
        results_.curvature = "none";
        if (policy.accelerator != nullptr && policy.accelerator->make == make_newton && !solver.merit) {
            const auto make = objective.sum.kinks() != nullptr ? make_kink_prediction : make_newton_prediction;
            prediction_ = make({setup_, terms, promise_});
        }
        predicting_ = prediction_ != nullptr;
        current_.point = Point(objective.dimension());
        current_.multipliers.resize(terms.rows());
        best_ = current_;
    }

    void start(ConstSpan x, Carried &carried) override {
        std::ranges::copy(x, current_.point.x.begin());
        objective_.basis.to_solvers(current_.point.x);
        if (Vector given = carried.multipliers.value_or(terms_.starting_multipliers());
            !given.empty() || carried.multipliers) {
            current_.multipliers = std::move(given);
            guessed_ = true;
        }
        if (!promise_.find_reference(current_)) fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), " at the start");
        if (guessed_ && !could_balance(current_.multipliers)) std::ranges::fill(current_.multipliers, 0);
        splitting_.assume(current_.point);
        best_ = current_;
        started_ = true;
    }

    void resume() override {
        started_ = true;
        converged_ = converged_ && promise_.kept_by(current_) && unmet_condition().empty();
    }

    bool converged() const override { return converged_; }

    void take_round() override {
        objective_.monitor.poll();
        Iterate next;
        try {
            if (!predicting_ || !try_prediction(next)) take_multiplier_step(next);
        } catch (const Error &error) {
            if (is_limit(error.status())) salvage(next.point.x);
            throw;
        }
        ++results_.rounds;
        Vector step(next.point.x.size());
        linalg::subtract(next.point.x, current_.point.x, step);
        moved_ = linalg::norm(step);
        current_ = std::move(next);
        offer(current_);
        seek_ray(current_.point.x);
        converged_ = judge();
    }

    const Point &current() const override { return current_.point; }
    const Point *best() const override { return started_ ? &best_.point : nullptr; }

    void publish() override {
        publish(current_);
        results_.gap = converged_ ? gap_ : unknown;
    }

    void publish_best(bool with_gap) override {
        objective_.monitor.lift_limits();
        results_.gap = unknown;
        try {
            if (started_ && with_gap && best_.error < infinity) results_.gap = gap_of(best_, 0);
        } catch (const Error &error) {
            if (error.status() != HYBVR_STOPPED) throw; // The cancel token only leaves the gap unknown.
        }
        if (started_) publish(best_);
    }

    // A path's first strength comes from the gradient, which for kinks must be the one that their multipliers give.
    void hand_on(Carried &carried) const override {
        carried.multipliers = current_.multipliers;
        Point &solution = carried.solution.emplace(current_.point);
        if (LinearSum *sum = objective_.sum.local_linear(); sum != nullptr && sum->kinks() != nullptr)
            sum->kinks()->find_gradient(solution.gradient);
    }

    const Objective &objective() const override { return objective_; }

    std::string methods() const override {
        return text("multipliers", prediction_ ? " with predictions" : "",
                    objective_.shape().distributed ? ", over ranks" : "",
                    objective_.basis.changed() ? text(", in basis ", objective_.basis.signature()) : "");
    }

    void transfer(Archive &archive) override {
        archive.section("multipliers", 1);
        Monitor::Tally &tally = objective_.monitor.tally;
        archive(tally.gradients, tally.arithmetic, promise_, current_, best_, guessed_, predicting_, conflict_sought_,
                converged_);
        archive(models_objected_, looked_again_, lower_bound_);
        archive(gap_, moved_, reach_, tightening_, least_error_, least_violation_, idle_rounds_, results_.curvature);
        Archive::expect(tally.gradients >= 0 && tightening_ > 0 && (prediction_ || !(predicting_ || models_objected_)));
        // Rank 0 cannot save the multipliers of other ranks' rows. A resumed solve finds them again.
        if (LinearSum *sum = objective_.sum.local_linear(); sum != nullptr && sum->kinks() != nullptr) {
            archive.exactly(sum->own_components(), sum->kinks()->multipliers);
            Archive::expect(linalg::all_finite(sum->kinks()->multipliers));
        }
        archive(splitting_, multiplier_step_);
        if (predicting_ || models_objected_) archive(*prediction_);
    }

  private:
    // Multipliers that pull far harder than F does would only throw the first subproblem's x far away.
    bool could_balance(ConstSpan multipliers) const {
        constexpr double most_excess = 100;
        Vector pull(objective_.dimension());
        terms_.add_transposed(multipliers, pull);
        return linalg::norm(pull) <= most_excess * std::max(linalg::norm(current_.point.gradient),
                                                            linalg::norm(promise_.reference().point.gradient));
    }

    bool try_prediction(Iterate &next) {
        const Prediction::Outcome outcome =
            prediction_->take(current_, std::exchange(guessed_, false), tightening_, next);
        if (outcome != Prediction::Outcome::failed) results_.curvature = prediction_->name();
        if (outcome == Prediction::Outcome::moved) {
            ++results_.accepted;
            return true;
        }
        ++results_.rejected;
        ++results_.rejected_no_candidate;
        if (outcome == Prediction::Outcome::unbounded) end_without_minimiser();
        if (outcome == Prediction::Outcome::unsolved) seek_conflict();
        models_objected_ = outcome == Prediction::Outcome::unsolved || results_.accepted > 0;
        stop_predicting();
        constexpr double useful_share = 1e-2; // of the scale; a pair with more error is no better than the start
        if (outcome == Prediction::Outcome::unsolved &&
            next.error <= useful_share * promise_.scale(promise_.rise(next)))
            return true;
        if (LinearSum *sum = objective_.sum.local_linear(); sum != nullptr && sum->kinks() != nullptr)
            std::ranges::fill(sum->kinks()->multipliers, 0);
        return false;
    }

    void stop_predicting() {
        if (results_.accepted > 0)
            solver_.say("predictions no longer help, and the method of multipliers goes on alone");
        predicting_ = false;
        idle_rounds_ = 0;
    }

    void take_multiplier_step(Iterate &next) {
        // Subproblems show a conflict only slowly, so it is looked for at once if that is cheap.
        constexpr double cheap_iteration = 1e7; // nominal nanoseconds
        if (results_.rounds == 0 && current_.standing.violation > 0) seek_conflict(cheap_iteration);
        try {
            multiplier_step_.take(current_, tightening_, next);
        } catch (const Error &error) {
            if (error.status() == HYBVR_NO_MINIMISER) seek_conflict();
            throw;
        }
        if (!multiplier_step_.resisted() || next.standing.violation <= promise_.allowed_violation()) return;
        seek_conflict();
        if (const std::optional<Conflict> conflict = conflict_at(objective_, terms_, next.point.x)) end_with(*conflict);
    }

    void seek_conflict(double most_cost = infinity) {
        if (conflict_sought_) return;
        const ConflictSearch search = find_conflict(setup_, terms_, promise_.reference().point.x, most_cost);
        conflict_sought_ = !search.too_dear;
        if (search.conflict) end_with(*search.conflict);
    }

    [[noreturn]] void end_without_minimiser() {
        seek_conflict();
        fail(HYBVR_NO_MINIMISER, "P falls without end along a direction that the constraints allow");
    }

    // A linear model's built-in loss is bounded below. Any other sum is suspected each time x has gone far beyond where
    // it was.
    void seek_ray(ConstSpan x) {
        constexpr double suspicious_growth = 30;
        const Point &from = promise_.reference().point;
        Vector way(from.x.size());
        linalg::subtract(x, from.x, way);
        const double length = linalg::norm(way);
        if (objective_.shape().trusted || !(length > suspicious_growth * reach_)) return;
        const bool first = reach_ == 0;
        reach_ = length;
        if (!first && falls_for_ever(setup_, terms_, from, x)) end_without_minimiser();
    }

    [[noreturn]] void end_with(const Conflict &conflict) {
        Iterate nearest = current_;
        nearest.point.x = conflict.x;
        if (promise_.evaluate(nearest)) best_ = std::move(nearest);
        best_.multipliers = conflict.multipliers;
        best_.error = infinity;
        fail(HYBVR_INFEASIBLE, conflict.describe(terms_));
    }

    // A round can be long, so the point that it has reached is worth one more pass.
    void salvage(const Vector &x) {
        if (x.empty()) return;
        objective_.monitor.lift_limits();
        Iterate reached = current_;
        reached.point.x = x;
        reached.error = infinity;
        if (promise_.evaluate(reached)) offer(reached);
    }

    // Of two points that meet the constraints the lower is the better, and otherwise the one that comes nearer.
    void offer(const Iterate &iterate) {
        const auto excess = [&](const Iterate &each) {
            return std::max(each.standing.violation, promise_.allowed_violation());
        };
        const bool better = excess(iterate) != excess(best_) ? excess(iterate) < excess(best_)
                                                             : !(iterate.objective() > best_.objective());
        if (better) best_ = iterate;
    }

    // True if the solve has converged. Any other ending is thrown.
    bool judge() {
        if (promise_.kept_by(current_)) promise_.cap_scale(current_);
        std::string unmet;
        if (promise_.kept_by(current_)) {
            unmet = unmet_condition();
            if (unmet.empty()) unmet = certify_current();
            if (unmet.empty()) return true;
            // So they get one more look, from this better start.
            if (models_objected_ && !std::exchange(looked_again_, true)) predicting_ = guessed_ = true;
            constexpr double tightest = 1e-30;
            tightening_ = std::max(tightening_factor * tightening_, tightest);
        }
        const double error = predicting_ ? current_.error : multiplier_step_.slack();
        const double violation = std::max(current_.standing.violation, promise_.allowed_violation());
        const bool progressed = error < least_error_ / 2 || violation < least_violation_ / 2;
        least_error_ = error < least_error_ / 2 ? error : least_error_;
        least_violation_ = violation < least_violation_ / 2 ? violation : least_violation_;
        constexpr Index weight_of_exhaustion = 7; // since a second such round will hardly do better
        idle_rounds_ = progressed ? 0 : idle_rounds_ + (predicting_ && current_.exhausted ? weight_of_exhaustion : 1);
        if (predicting_ && idle_rounds_ >= patience_with_predictions) {
            models_objected_ = true;
            stop_predicting();
            least_error_ = infinity;
        }
        if (predicting_ || idle_rounds_ < patience_with_multipliers) return false;
        if (current_.standing.violation > promise_.allowed_violation()) seek_conflict();
        fail(HYBVR_STALLED, "no further progress is possible", unmet.empty() ? why_stalled() : "; " + unmet);
    }

    std::string why_stalled() const {
        if (settings_.tolerance < epsilon)
            return text(", and tolerance = ", settings_.tolerance, " is below 2.2e-16, the rounding of a double");
        return text(", at a violation of ", best_.standing.violation,
                    "; the tolerance may be below what rounding allows",
                    terms_.rows() > 0 ? ", or the constraints may nearly conflict" : "",
                    objective_.shape().trusted ? "" : ", or a callback may be wrong: try hybvr_problem_check");
    }

    std::string unmet_condition() const {
        constexpr const char *prefix = "the objective is accurate, but ";
        if (settings_.gradient_tolerance > 0 && !(current_.gradient <= settings_.gradient_tolerance))
            return text(prefix, "the norm of the Lagrangian's gradient is ", current_.gradient,
                        ", above gradient_tolerance = ", settings_.gradient_tolerance);
        if (settings_.step_tolerance > 0 &&
            moved_ > settings_.step_tolerance * std::max(1.0, linalg::norm(current_.point.x)))
            return text(prefix, "the last round moved x by ", moved_,
                        ", too far for step_tolerance = ", settings_.step_tolerance);
        return {};
    }

    // Finds the gap of an iterate that seems accurate, and says what still keeps it from being returned, or nothing.
    std::string certify_current() {
        const double allowed = std::max(promise_.allowed(promise_.rise(current_)), Promise::rounding(current_.size));
        gap_ = gap_of(current_, allowed);
        if (!(gap_ <= allowed) && objective_.basis.fools_estimates())
            return text(
                "the error cannot be bounded: a column differs from a combination of others by only ",
                objective_.basis.narrowest_angle,
                " of its size; centre the columns and fit an intercept, or drop those that nearly repeat others");
        // The loop's estimate has seen less of F than Newton's models have, and may not overrule them.
        if (!(gap_ <= allowed) && !predicting_ && models_objected_)
            return "the error cannot be bounded: Newton's model of P still predicts a fall, so F may be too badly "
                   "scaled";
        if (!(gap_ <= allowed) && !estimate_may_decide(allowed))
            return std::isnan(gap_) ? "the estimate of the error has not been confirmed"
                                    : text("the duality gap is still ", gap_);
        if (current_.error + loss_in_conversion(current_) > allowed)
            return "the solution has such large weights or intercepts that rounding them to doubles leaves too much "
                   "error; "
                   "centre the columns that are far from zero, or raise the tolerance";
        return {};
    }

    // A gap lags behind the error, but one that has proved something deserves more trust than an estimate. It is
    // overruled only once it has proved much. An estimate from subproblems needs room to spare in any case.
    bool estimate_may_decide(double allowed) const {
        constexpr double telling_share = 0.1, convincing_share = 1e-6; // of the scale
        constexpr double spare_room = 100;
        const double scale = promise_.scale(promise_.rise(current_));
        const bool has_room = current_.exhausted || spare_room * current_.error <= allowed;
        if (gap_ < telling_share * scale) return gap_ <= convincing_share * scale && has_room;
        return predicting_ || has_room;
    }

    double gap_of(const Iterate &iterate, double enough) {
        double gap = certify(objective_, terms_, iterate, enough, setup_.memory_bytes);
        // Rounding spoils the multipliers of very sharp subproblems, so an earlier round may have proved more.
        const double rounding = 2 * epsilon * std::abs(iterate.objective());
        if (lower_bound_ > -infinity)
            gap = std::fmin(gap, std::max(iterate.objective() - lower_bound_, 0.0) + rounding);
        lower_bound_ = std::fmax(lower_bound_, iterate.objective() - gap - rounding);
        return std::isnan(gap) ? gap : gap + loss_in_conversion(iterate);
    }

    // The promise is about the x that the caller gets, which is rounded in the caller's own basis.
    double loss_in_conversion(const Iterate &iterate) {
        if (!objective_.basis.changed()) return 0;
        Iterate returned = iterate;
        objective_.basis.to_callers(returned.point.x);
        objective_.basis.to_solvers(returned.point.x);
        if (returned.point.x == iterate.point.x) return 0;
        return promise_.evaluate(returned) ? std::max(returned.objective() - iterate.objective(), 0.0) : infinity;
    }

    void publish(const Iterate &iterate) {
        results_.objective = iterate.objective();
        results_.violation = iterate.standing.violation;
        const double scale = promise_.scale(promise_.rise(iterate));
        results_.error_estimate = iterate.error < infinity && scale > 0 ? iterate.error / scale : unknown;
        results_.passes = objective_.monitor.total_passes();
        results_.seconds = objective_.monitor.seconds();
        // The interior-point method leaves no multiplier at exactly zero or at a limit. One update does, and keeps the
        // rest.
        const bool polish = converged_ && predicting_ && iterate.stiffness > 0;
        const Vector y = polish ? Envelope(terms_, iterate.multipliers, iterate.stiffness, iterate.point.x).multipliers
                                : iterate.multipliers;
        for (Index term = 0; term < terms_.count(); ++term)
            std::copy_n(y.begin() + terms_.rows_of(term).begin, terms_.rows_of(term).size(),
                        solver_.multipliers[term].begin());
    }

    Objective &objective_;
    const Terms &terms_;
    Solver &solver_;
    const Settings &settings_;
    Results &results_;
    Splitting splitting_;
    const double no_accuracy_ = 0;
    AcceleratorSetup setup_; // for the models of F's curvature
    Promise promise_;
    MultiplierStep multiplier_step_;
    std::unique_ptr<Prediction> prediction_;

    Iterate current_, best_;
    bool started_ = false, converged_ = false;
    bool guessed_ = false; // the start came with multipliers
    bool predicting_ = false;
    bool models_objected_ = false; // predictions have ended without finding an iterate accurate
    bool looked_again_ = false;
    bool conflict_sought_ = false;
    double gap_ = unknown;
    double lower_bound_ = -infinity; // on P*, the best that a gap has proved
    double moved_ = infinity;        // in the last round
    double reach_ = 0;               // how far x was from the reference at the last look for a ray
    double tightening_ = 1;
    double least_error_ = infinity, least_violation_ = infinity;
    Index idle_rounds_ = 0;
};

} // namespace

std::unique_ptr<Iteration> make_multiplier_method(Objective &objective, const Terms &terms, const Problem &problem,
                                                  Solver &solver, Workers &workers) {
    return std::make_unique<MultiplierMethod>(objective, terms, problem, solver, workers);
}

} // namespace hybvr
