#include "scheme/stopping/stopping.hpp"

#include "linalg/vector.hpp"
#include "scheme/stopping/callback_faults.hpp"
#include "scheme/stopping/recession.hpp"
#include "scheme/stopping/reference.hpp"

#include <bit>
#include <utility>

namespace hybvr {
namespace {

// Without values, P0 - P(x) comes from the trapezoid rule over a long way, which can overshoot. It is only provisional.
constexpr double trapezoid_caution = 0.1;
// The relative error of a value of P.
constexpr double value_rounding = 4 * epsilon;

// A callback's values may contradict its gradients by this share of P at any time. Once the solve is ending, they may
// do so by no more than this multiple of the target, or this share of P, which is taken for their own rounding.
constexpr double gross_contradiction = 1e-4;
constexpr double targets_of_contradiction = 10;
constexpr double callback_rounding = 1e-9;

// Following a ray to infinity costs passes, so it is done only on suspicion. One is that this much work has gone by,
// and then twice as much each time. Another is that P's slope along the ray is still this share of its mean since the
// start, which is looked at from this round on. The last is that the solve ends while x moves by this share of its way.
constexpr double first_ray_work = 256;
constexpr double nearly_linear = 0.9;
constexpr std::size_t first_linear_round = 4;
constexpr double still_moving = 1e-3;

} // namespace

Stopping::Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, Tolerances tolerances)
    : objective_(setup.objective), splitting_(setup.splitting), tolerances_(tolerances),
      may_recede_(!has_minimiser(objective_)), gap_test_(objective_, setup.memory_bytes),
      estimate_test_(setup, accelerator, tolerances.objective), reference_(objective_.dimension()),
      next_ray_work_(first_ray_work) {}

void Stopping::measure_decrease(const Point &current) {
    double decrease = reference_.objective() - current.objective();
    progress_.rounding = value_rounding * (std::abs(current.smooth) + std::abs(current.penalty));
    if (std::isnan(decrease)) {
        decrease = std::min(-trapezoid_caution * objective_.change(reference_, current), most_decrease_);
        progress_.rounding = std::fmax(epsilon * std::abs(decrease), value_rounding * std::abs(current.smooth));
    }
    progress_.decrease = std::max(std::min(decrease, most_decrease_), 0.0);
    progress_.target = tolerances_.objective * progress_.decrease;
}

void Stopping::observe(const Point &current, const Round &round) {
    if (!std::isnan(round.fall)) {
        progress_.falls.push_back(round.fall);
        fall_since_probe_ += round.fall;
        most_decrease_ += round.fall;
    }
    measure_decrease(current);
    if (std::has_single_bit(progress_.falls.size())) measure_prox_noise(current);
    constexpr Index rounds_at_noise = 8;
    constexpr double share_at_noise = 1e-11; // of the decrease, below which a fall may be the noise of a float
    const ConstSpan latest = ConstSpan(progress_.falls).last(std::min(rounds_at_noise, std::ssize(progress_.falls)));
    if (std::ssize(latest) == rounds_at_noise && linalg::max_abs(latest) < share_at_noise * progress_.decrease)
        test_precision(current);
    stall_test_.observe(round, progress_);
    estimate_test_.observe(current, round, progress_);
}

Stopping::Verdict Stopping::judge(const Point &current, const Round &round) {
    const double size = std::abs(current.smooth) + std::abs(reference_.smooth);
    if (contradicts_convexity(current, gross_contradiction * (size + progress_.decrease)))
        return {HYBVR_STALLED, explain_contradiction(objective_)};

    std::optional<double> allowed = test_accuracy(current, round);
    if (allowed && lowers_decrease(current)) allowed = test_accuracy(current, round);
    // No double can show an error below its own rounding, so such a tolerance runs until the solve stalls.
    const bool accurate = allowed && tolerances_.objective >= epsilon;
    const bool returnable = accurate && survives_conversion(current, *allowed);
    const std::string unmet = returnable ? unmet_condition(current, round, *allowed) : "";
    constexpr double tightening = 0.01, least_share = 1e-30;
    if (!unmet.empty()) share_of_target_ = std::max(tightening * share_of_target_, least_share);
    const bool done = returnable && unmet.empty();
    const bool stalled = !done && stall_test_.stalled();

    const bool troubled = stall_test_.idle_rounds() > 1 || (round.step_changed && progress_.falls.size() > 1);
    const double slight = std::max(targets_of_contradiction * progress_.target,
                                   callback_rounding * (std::isnan(size) ? progress_.decrease : size));
    const bool contradicted = (done || troubled) && contradicts_convexity(current, slight);
    if (std::string reason = look_for_recession(current, round, done || stalled || contradicted); !reason.empty())
        return {HYBVR_NO_MINIMISER, std::move(reason)};
    if (contradicted) return {HYBVR_STALLED, explain_contradiction(objective_)};
    if (stalled) return {HYBVR_STALLED, unmet.empty() ? why_stalled(accurate) : unmet};
    return done ? Verdict{HYBVR_OK} : Verdict{};
}

// P0 - P(x) can mislead in two ways. Without values it is a guess. And if prox(0) is next to a pole of f, it is so
// large that the promise would be empty. So before a solve ends, it is held to what the slopes near x make of it.
bool Stopping::lowers_decrease(const Point &current) {
    constexpr double steep_ratio = 5; // of the change in F's slope to the decrease; it is 2 for a quadratic
    constexpr double allowance = 10;  // with values; it leaves a quadratic's decrease as it is
    constexpr double share_that_outdates = 0.01;
    if (objective_.shape().trusted || !(progress_.decrease > 0) ||
        fall_since_probe_ < share_that_outdates * progress_.decrease)
        return false;
    const bool known = !std::isnan(reference_.objective() - current.objective());
    const auto [first, last] = linalg::slopes_along(reference_.x, current.x, reference_.gradient, current.gradient);
    if (known && last - first < steep_ratio * progress_.decrease) return false;
    fall_since_probe_ = 0;
    const double before = progress_.decrease;
    const double nearby = fall_judged_nearby(objective_, reference_, current);
    if (nearby > 0) most_decrease_ = (known ? allowance : 1) * nearby;
    measure_decrease(current);
    return progress_.decrease < before;
}

// Says what still keeps a point that seems accurate from being returned, or nothing.
std::string Stopping::unmet_condition(const Point &current, const Round &round, double allowed) {
    measure_prox_noise(current);
    if (progress_.prox_noise > allowed) return blame_prox();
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
    using Finding = GapTest::Verdict::Finding;
    const auto guess = [&] { return estimate_test_.guess(current); };
    const GapTest::Verdict by_gap = gap_test_.judge(current, round, progress_, stall_test_, guess, retry_);
    gap_ = by_gap.gap;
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
    return by_estimate.accurate && !is_jammed(current) ? std::optional(allowed) : std::nullopt;
}

// Next to the edge of f's domain the curvature can be so vast that every estimate is tiny, though the gradient is not.
// So the gradient mapping must also be small on the scale of the whole way from the reference.
bool Stopping::is_jammed(const Point &current) const {
    if (objective_.shape().trusted || !(progress_.decrease > progress_.rounding)) return false;
    Vector way(current.x.size()), mapping(way.size());
    linalg::subtract(current.x, reference_.x, way);
    const double step = linalg::dot(way, way) / progress_.decrease; // one over the mean curvature on the way
    if (objective_.regulariser.separable() != nullptr)
        objective_.least_subgradient(current, mapping);
    else if (!objective_.gradient_mapping(current, step, mapping))
        return false;
    linalg::multiply_each(mapping, way, mapping);
    constexpr double least_share = 1e-2; // of the decrease; rounding stays far below it
    return linalg::norm(mapping) > std::max(least_share, std::sqrt(tolerances_.objective)) * progress_.decrease;
}

// The promise is about the x that the caller gets, which is rounded in the caller's own basis.
bool Stopping::survives_conversion(const Point &current, double allowed) {
    const double loss = loss_in_conversion(current);
    const double bound = gap_ <= allowed ? gap_ : std::min(Estimate::whole_hessian * remaining_, allowed / 2);
    gap_ += loss;
    remaining_ += loss;
    return loss == 0 || bound + loss <= allowed;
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

bool Stopping::contradicts_convexity(const Point &current, double allowed) {
    const Objective::Evidence &evidence = objective_.evidence;
    const double of_values = std::isnan(current.smooth) ? 0 : callback_rounding * std::abs(current.smooth);
    if (!(evidence.excess > allowed + of_values)) return false;
    // Far from zero, the rounding of x alone changes the gradient by about epsilon L |x|.
    constexpr double roundings = 100;
    Vector step(evidence.to.size());
    linalg::subtract(evidence.to, evidence.from, step);
    const double of_slopes =
        roundings * epsilon * linalg::norm(evidence.to) * linalg::norm(step) / splitting_.gradient_step();
    if (!(evidence.excess > allowed + of_values + of_slopes)) return false;
    constexpr double single_rounding = 1e-5; // of a long sum in single precision
    const double size = std::fmax(std::abs(current.smooth) + std::abs(reference_.smooth), progress_.decrease);
    if (evidence.excess > single_rounding * size) return true;
    test_precision(current);
    return !progress_.coarse;
}

std::string Stopping::look_for_recession(const Point &current, const Round &round, bool ending) {
    if (!may_recede_) return {};
    const double slope = slope_along_ray(objective_, reference_, current);
    // Without g's values, the decrease rests on a subgradient that is lost in rounding far out.
    const double scale = progress_.decrease == 0 && std::isnan(current.penalty) ? -slope : progress_.decrease;
    if (!(slope < 0 && scale > 0)) return {};
    Vector way(current.x.size());
    linalg::subtract(current.x, reference_.x, way);
    const std::size_t rounds = progress_.falls.size();
    const bool linear = rounds >= first_linear_round && std::has_single_bit(rounds) && slope < -nearly_linear * scale;
    const bool drags = objective_.monitor.work() >= next_ray_work_;
    if (drags) next_ray_work_ *= 2;
    const bool unsettled = round.moved > still_moving * linalg::norm(way) || stall_test_.idle_rounds() > 0 ||
                           slope < -nearly_linear * scale;
    if (!linear && !drags && !(ending && unsettled)) return {};
    return follow_ray(objective_, reference_, current, scale, ending);
}

void Stopping::test_precision(const Point &current) {
    if (objective_.shape().trusted || std::exchange(precision_tested_, true)) return;
    progress_.coarse = progress_.coarse || gradient_is_coarse(objective_, current, 1 / splitting_.gradient_step(),
                                                              linalg::norm(reference_.gradient));
}

void Stopping::measure_prox_noise(const Point &current) {
    progress_.prox_noise = cost_of_rough_prox(objective_, current, splitting_.gradient_step());
    progress_.coarse = progress_.coarse || progress_.prox_noise > progress_.rounding;
}

std::string Stopping::blame_prox() const {
    return text("no further progress is possible: the prox callback is inexact, which may leave a relative error of ",
                progress_.prox_noise / progress_.decrease, "; make it more accurate, or raise the tolerance");
}

std::string Stopping::why_stalled(bool lost_in_conversion) const {
    if (tolerances_.objective < epsilon)
        return text("no further progress is possible, and tolerance = ", tolerances_.objective,
                    " is below 2.2e-16, the rounding of a double");
    if (progress_.prox_noise > progress_.allowed()) return blame_prox();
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
    archive.section("stopping", 3);
    archive(reference_, progress_.decrease, progress_.target, progress_.prox_noise, progress_.coarse, precision_tested_,
            retry_, next_ray_work_, gap_, remaining_, most_decrease_, fall_since_probe_, share_of_target_,
            objective_.evidence.excess);
    archive.optional(objective_.dimension(), objective_.evidence.from);
    archive.exactly(std::ssize(objective_.evidence.from), objective_.evidence.to);
    archive.any(progress_.falls);
    archive(stall_test_, estimate_test_);
}

} // namespace hybvr
