#include "scheme/stopping/stopping.hpp"

#include "linalg/vector.hpp"
#include "scheme/stopping/recession.hpp"

#include <bit>

namespace hybvr {
namespace {

// Without values, P0 - P(x) comes from the trapezoid rule over a long way, which can overshoot fiftyfold.
constexpr double trapezoid_caution = 0.02;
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

Stopping::Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance)
    : objective_(setup.objective), tolerance_(tolerance), may_recede_(!has_minimiser(objective_)),
      gap_test_(objective_, setup.memory_bytes), estimate_test_(setup, accelerator, tolerance),
      reference_(objective_.dimension()), next_ray_work_(first_ray_work) {}

void Stopping::observe(const Point &current, const Round &round) {
    double decrease = reference_.objective() - current.objective();
    progress_.rounding = value_rounding * (std::abs(current.smooth) + std::abs(current.penalty));
    if (std::isnan(decrease)) {
        decrease = -trapezoid_caution * objective_.change(reference_, current);
        progress_.rounding = std::fmax(epsilon * std::abs(decrease), value_rounding * std::abs(current.smooth));
    }
    progress_.decrease = std::max(decrease, 0.0);
    progress_.target = tolerance_ * progress_.decrease;
    if (!std::isnan(round.fall)) progress_.falls.push_back(round.fall);
    stall_test_.observe(round, progress_);
}

Stopping::Verdict Stopping::judge(const Point &current, const Round &round) {
    const double size = std::abs(current.smooth) + std::abs(reference_.smooth);
    if (values_contradict_gradients(current, gross_contradiction * (size + progress_.decrease))) return contradiction();

    const std::optional<double> allowed = test_accuracy(current, round);
    // No double can show an error below its own rounding, so such a tolerance runs until the solve stalls.
    const bool accurate = allowed && tolerance_ >= epsilon;
    const bool done = accurate && survives_conversion(current, *allowed);
    const bool stalled = !done && stall_test_.stalled();

    const bool troubled = stall_test_.idle_rounds() > 1 || (round.step_changed && progress_.falls.size() > 1);
    const double slight = std::max(targets_of_contradiction * progress_.target, callback_rounding * size);
    if ((done || troubled) && values_contradict_gradients(current, slight)) return contradiction();
    if (std::string reason = look_for_recession(current, round, done || stalled); !reason.empty())
        return {HYBVR_NO_MINIMISER, std::move(reason)};
    if (stalled) return {HYBVR_STALLED, why_stalled(accurate)};
    return done ? Verdict{HYBVR_OK} : Verdict{};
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
    return by_estimate.accurate ? std::optional(allowed) : std::nullopt;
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
    return std::max(0.0, objective_.most_change(point, returned));
}

double Stopping::certify(const Point &point) {
    const double gap = gap_test_.gap_at(point, stall_test_.stagnant());
    return std::isnan(gap) ? gap : gap + loss_in_conversion(point);
}

double Stopping::relative_error() const {
    if (progress_.decrease > 0) return remaining_ / (progress_.decrease + remaining_);
    return remaining_ == 0 ? 0 : unknown;
}

bool Stopping::values_contradict_gradients(const Point &current, double allowed) const {
    return objective_.inconsistency > allowed + callback_rounding * std::abs(current.smooth);
}

Stopping::Verdict Stopping::contradiction() const {
    return {HYBVR_STALLED, text("the callback's values differ by ", objective_.inconsistency,
                                " from what its gradients allow a convex function; find the fault with "
                                "hybvr_problem_check")};
}

std::string Stopping::look_for_recession(const Point &current, const Round &round, bool ending) {
    if (!may_recede_) return {};
    const double slope = slope_along_ray(objective_, reference_, current);
    if (!(slope < 0 && progress_.decrease > 0)) return {};
    Vector way(current.x.size());
    linalg::subtract(current.x, reference_.x, way);
    const std::size_t rounds = progress_.falls.size();
    const bool linear =
        rounds >= first_linear_round && std::has_single_bit(rounds) && slope < -nearly_linear * progress_.decrease;
    const bool drags = objective_.monitor.work() >= next_ray_work_;
    if (drags) next_ray_work_ *= 2;
    const bool unsettled = round.moved > still_moving * linalg::norm(way) || stall_test_.idle_rounds() > 0;
    if (!linear && !drags && !(ending && unsettled)) return {};
    return follow_ray(objective_, reference_, current, progress_.decrease);
}

std::string Stopping::why_stalled(bool lost_in_conversion) const {
    if (tolerance_ < epsilon)
        return text("no further progress is possible, and tolerance = ", tolerance_,
                    " is below 2.2e-16, the rounding of a double");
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
    archive.section("stopping", 2);
    archive(reference_, progress_.decrease, progress_.target, retry_, next_ray_work_, gap_, remaining_,
            objective_.inconsistency);
    archive.any(progress_.falls);
    archive(stall_test_, estimate_test_);
}

} // namespace hybvr
