#include "scheme/stopping/stopping.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// Along a ray of solutions, x can drift out to where F and g are huge and cancel. A slope too small to show in their
// gradients may then have added up to more than the target.
bool is_lost_in_cancellation(const Point &current, const Progress &progress) {
    constexpr double usual_rounding = 1e4 * epsilon;                       // at most, relative to P or to its decrease
    const double size = std::abs(current.objective()) + progress.decrease; // NaN if a callback gives no values
    return progress.decrease > 0 && progress.rounding > progress.target && progress.rounding > usual_rounding * size;
}

} // namespace

Stopping::Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, Tolerances tolerances)
    : objective_(setup.objective), tolerances_(tolerances), decrease_(objective_, tolerances.objective),
      gap_test_(objective_, setup.memory_bytes), estimate_test_(setup, accelerator, tolerances.objective),
      recession_test_(objective_, decrease_.reference), callbacks_(setup.splitting, decrease_.reference, progress_) {}

void Stopping::observe(const Point &current, const Round &round) {
    if (!std::isnan(round.fall)) {
        progress_.falls.push_back(round.fall);
        decrease_.add_fall(round.fall);
    }
    decrease_.measure(current, progress_);
    callbacks_.observe(current);
    stall_test_.observe(round, progress_);
    estimate_test_.observe(current, round, progress_);
}

Stopping::Verdict Stopping::judge(const Point &current, const Round &round) {
    if (callbacks_.sees_contradiction(current, false)) return {HYBVR_STALLED, callbacks_.explain_contradiction()};

    std::optional<double> allowed = test_accuracy(current, round);
    if (allowed && decrease_.cap(current, progress_)) allowed = test_accuracy(current, round);
    // No double can show an error below its own rounding, so such a tolerance runs until the solve stalls.
    const bool accurate = allowed && tolerances_.objective >= epsilon;
    const bool returnable = accurate && survives_conversion(current, *allowed);
    const std::string unmet = returnable ? unmet_condition(current, round, *allowed) : "";
    // Inner solves stop near the target, and must go further if that has not been enough.
    constexpr double tightening = 0.01;   // in each such round
    constexpr double least_share = 1e-30; // which is beyond any rounding
    if (!unmet.empty()) share_of_target_ = std::max(tightening * share_of_target_, least_share);
    const bool done = returnable && unmet.empty();
    const bool stalled = !done && stall_test_.stalled();

    if (std::string reason = recession_test_.judge(current, round, progress_, stall_test_, done || stalled);
        !reason.empty())
        return {HYBVR_NO_MINIMISER, std::move(reason)};
    const bool troubled = stall_test_.idle_rounds() > 1 || (round.step_changed && progress_.falls.size() > 1);
    if ((done || troubled) && callbacks_.sees_contradiction(current, true))
        return {HYBVR_STALLED, callbacks_.explain_contradiction()};
    if (stalled) return {HYBVR_STALLED, unmet.empty() ? why_stalled(accurate) : unmet};
    return done ? Verdict{HYBVR_OK} : Verdict{};
}

// Says what still keeps a point that seems accurate from being returned, or nothing.
std::string Stopping::unmet_condition(const Point &current, const Round &round, double allowed) {
    callbacks_.measure_prox_noise(current);
    if (progress_.prox_noise > allowed) return callbacks_.blame_prox();
    constexpr const char *prefix = "no further progress is possible; the objective is accurate, but ";
    if (tolerances_.gradient > 0) {
        Vector subgradient(current.x.size());
        objective_.least_subgradient(current, subgradient);
        // The gradient mapping is no longer than any subgradient, whatever its step.
        if (const double norm = linalg::norm(subgradient); !(norm <= tolerances_.gradient))
            return text(prefix, "the gradient mapping's norm is ", norm,
                        ", above gradient_tolerance = ", tolerances_.gradient);
    }
    if (tolerances_.step > 0 && round.moved > tolerances_.step * std::max(1.0, linalg::norm(current.x)))
        return text(prefix, "the last round moved x by ", round.moved,
                    ", too far for step_tolerance = ", tolerances_.step);
    return {};
}

std::optional<double> Stopping::test_accuracy(const Point &current, const Round &round) {
    // Any point below P0 meets a tolerance of 1, which leaves the decision to the further conditions.
    const bool has_further = tolerances_.gradient > 0 || tolerances_.step > 0;
    if (tolerances_.objective == 1 && has_further && progress_.decrease > 0) {
        gap_ = remaining_ = unknown;
        return infinity;
    }
    using Finding = GapTest::Verdict::Finding;
    const auto guess = [&] { return estimate_test_.guess(current); };
    GapTest::Verdict by_gap = gap_test_.judge(current, round, progress_, stall_test_, guess, retry_);
    gap_ = by_gap.gap;
    dual_ = std::move(by_gap.dual);
    remaining_ = by_gap.error;
    if (by_gap.finding == Finding::accurate) return by_gap.allowed;
    if (by_gap.finding == Finding::not_yet) return std::nullopt;

    // An estimate is let off with the rounding of P only once progress has ended.
    const double allowed = by_gap.finding == Finding::inconclusive ? by_gap.allowed
                           : stall_test_.stagnant()                ? progress_.allowed()
                                                                   : progress_.target;
    const EstimateTest::Verdict by_estimate =
        estimate_test_.judge(current, round, progress_, stall_test_, allowed, retry_);
    remaining_ = by_estimate.error;
    if (!by_estimate.accurate || is_lost_in_cancellation(current, progress_) || decrease_.is_jammed(current, progress_))
        return std::nullopt;
    return allowed;
}

// The promise is about the x that the caller gets, which is rounded in the caller's own basis.
bool Stopping::survives_conversion(const Point &current, double allowed) {
    const double loss = loss_in_conversion(current);
    const double bound = gap_ <= allowed ? gap_ : std::min(Estimate::whole_hessian * remaining_, allowed / 2);
    gap_ += loss;
    remaining_ += loss;
    return loss == 0 || allowed == infinity || bound + loss <= allowed;
}

// A bound on how much P rises when a point goes to the caller's basis and back.
double Stopping::loss_in_conversion(const Point &point) {
    if (!objective_.basis.changed()) return 0;
    Point returned = point;
    objective_.basis.to_callers(returned.x);
    objective_.basis.to_solvers(returned.x);
    if (returned.x == point.x) return 0;
    if (!objective_.settle(returned) || !objective_.evaluate(returned)) return infinity;
    return std::max(0.0, objective_.compare(point, returned).most);
}

double Stopping::certify(const Point &point) {
    const double gap = gap_test_.gap_at(point, stall_test_.stagnant());
    return std::isnan(gap) ? gap : gap + loss_in_conversion(point);
}

double Stopping::relative_error() const {
    if (progress_.decrease > 0) return remaining_ / (progress_.decrease + remaining_);
    return remaining_ == 0 ? 0 : unknown;
}

std::string Stopping::why_stalled(bool lost_in_conversion) const {
    if (tolerances_.objective < epsilon)
        return text("no further progress is possible, and tolerance = ", tolerances_.objective,
                    " is below 2.2e-16, the rounding of a double");
    if (progress_.prox_noise > progress_.allowed()) return callbacks_.blame_prox();
    if (lost_in_conversion)
        return text("the solution has such large weights or intercepts that rounding them to doubles leaves a "
                    "relative error of ",
                    relative_error(),
                    "; centre the columns that are far from zero, drop those that nearly repeat others, add a ridge, "
                    "or raise the tolerance");
    if (objective_.basis.fools_estimates())
        return text("no further progress is possible, and the error cannot be bounded: a column differs from a "
                    "combination of others by only ",
                    objective_.basis.narrowest_angle,
                    " of its size; centre the columns and fit an intercept, or drop those that nearly repeat others");
    return text("no further progress is possible, at an estimated relative error of ", relative_error(),
                "; the tolerance may be below what rounding allows",
                objective_.shape().trusted ? ", as it is when penalised columns nearly repeat each other"
                                           : ", or a callback may be wrong: try hybvr_problem_check");
}

void Stopping::transfer(Archive &archive) {
    archive.section("stopping", 5);
    archive(decrease_, progress_.decrease, progress_.target, share_of_target_, retry_, gap_, remaining_);
    archive.any(progress_.falls);
    archive(stall_test_, estimate_test_, recession_test_, callbacks_);
}

} // namespace hybvr
