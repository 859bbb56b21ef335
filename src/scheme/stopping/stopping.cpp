#include "scheme/stopping/stopping.hpp"

#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"
#include "scheme/stopping/recession.hpp"

#include <bit>

namespace hybvr {
namespace {

// Without values, P0 - P(x) comes from the trapezoid rule over a long way, which can overshoot this much.
constexpr double trapezoid_caution = 0.02;
// A gap that misses the target by more than this says little about how far off the next success is.
constexpr double most_shortfall = 1e4;

// An estimate that leaves part of the Hessian out needs this margin, and P's recent falls to agree. Few
// components show little of it, and their passes are cheap.
double margin_with_history(const SumShape &shape) { return shape.components < 100 ? 1e4 : 10; }

} // namespace

Stopping::Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance, double &accuracy)
    : setup_(setup), objective_(setup.objective), accelerator_(accelerator), duality_(objective_, setup.memory_bytes),
      tolerance_(tolerance), accuracy_(accuracy), may_recede_(!has_minimiser(objective_)),
      reference_(objective_.dimension()) {}

bool Stopping::converged(const Point &current, const Round &round) {
    note_progress(current, round);
    const double size = std::abs(current.smooth) + std::abs(reference_.smooth);
    check_consistency(current, 1e-4 * (size + decrease_));
    // No double can show an error below its own rounding, so such a tolerance runs until the solve stalls.
    const bool done = accurate(current, round) && tolerance_ >= epsilon && survives_conversion(current);
    const bool stalled = !done && idle_ >= patience_;
    if (done || idle_ > 1 || (round.step_changed && falls_.size() > 1))
        check_consistency(current, std::max(10 * accuracy_, 1e-9 * size));
    if (may_recede_) check_recession(current, round, done || stalled);
    if (stalled) report_stall();
    return done;
}

void Stopping::report_stall() const {
    if (tolerance_ < epsilon)
        fail(HYBVR_STALLED, "no further progress is possible, and tolerance = ", tolerance_,
             " is below 2.2e-16, the rounding of a double");
    if (lost_in_conversion_)
        fail(HYBVR_STALLED,
             "the solution has such large weights or intercepts that rounding them to doubles leaves a "
             "relative error of ",
             relative_error(),
             "; centre the columns that are far from zero, drop those that nearly repeat others, or raise the "
             "tolerance");
    if (objective_.basis.hides_a_direction())
        fail(HYBVR_STALLED,
             "no further progress is possible, and the error cannot be bounded: a column differs from a "
             "combination of others by only ",
             objective_.basis.narrowest_angle,
             " of its size; centre the columns and fit an intercept, or drop those that nearly repeat others");
    fail(HYBVR_STALLED, "no further progress is possible, at an estimated relative error of ", relative_error(),
         "; the tolerance may be below what rounding allows",
         objective_.shape().trusted ? "" : ", or a callback may be wrong: try hybvr_problem_check");
}

void Stopping::note_progress(const Point &current, const Round &round) {
    decrease_ = reference_.objective() - current.objective();
    rounding_ = 4 * epsilon * (std::abs(current.smooth) + std::abs(current.penalty));
    if (std::isnan(decrease_)) {
        decrease_ = -trapezoid_caution * objective_.change(reference_, current);
        rounding_ = epsilon * std::fmax(std::abs(decrease_), 4 * std::abs(current.smooth));
    }
    decrease_ = std::max(decrease_, 0.0);
    accuracy_ = tolerance_ * decrease_;
    if (!std::isnan(round.fall)) falls_.push_back(round.fall);

    if (round.step_changed) least_residual_ = round.residual;
    const bool halved = round.residual < 0.5 * least_residual_;
    if (halved) least_residual_ = round.residual;
    const bool fell = round.record_fall > std::max(0.1 * rounding_, 1e-3 * epsilon * decrease_);
    idle_ = halved || fell || round.step_changed || round.wandering ? 0 : idle_ + 1;
    patience_ = round.by_newton ? 8 : 40 + std::ssize(falls_) / 2;
}

bool Stopping::accurate(const Point &current, const Round &round) {
    gap_ = unknown;
    lost_in_conversion_ = false;
    allowed_ = std::max(accuracy_, rounding_);
    const DualityGap::Forecast forecast = duality_.forecast(current);
    if (!std::isnan(forecast.gap)) return by_gap(current, round, forecast);
    return by_estimate(current, round, stagnant() ? allowed_ : accuracy_);
}

bool Stopping::by_gap(const Point &current, const Round &round, const DualityGap::Forecast &forecast) {
    remaining_ = forecast.gap;
    if (!forecast.covers_weights) {
        const double guess = accelerator_ != nullptr ? accelerator_->guess(current) : unknown;
        remaining_ += !std::isnan(guess) ? guess : falls_.empty() ? 0 : std::abs(falls_.back());
    }
    const auto proves = [&](const Certificate &certificate) {
        gap_ = std::fmin(gap_, certificate.gap);
        if (!std::isnan(gap_)) remaining_ = gap_;
        return gap_ <= allowed_;
    };
    using Obstacle = Certificate::Obstacle;
    if (remaining_ <= allowed_ && (due(round) || stagnant())) {
        const Certificate certificate = duality_.certify(current, allowed_);
        if (proves(certificate)) return true;
        if (certificate.obstacle == Obstacle::out_of_reach && by_estimate(current, round, allowed_)) return true;
        if (gap_ > allowed_) postpone(round, std::min(gap_ / allowed_, most_shortfall));
    }
    if (!last_look_is_due()) return false;

    // Progress has stopped, so it may be rounding that keeps the gap above the error.
    const Certificate close = duality_.certify_closely(current, allowed_);
    allowed_ = std::max(allowed_, close.floor);
    if (proves(close)) return true;
    if (close.obstacle != Obstacle::out_of_reach && close.obstacle != Obstacle::rounding) return false;
    if (!by_estimate(current, round, allowed_)) return false;
    if (std::isnan(gap_)) gap_ = duality_.certify(current).gap;
    return true;
}

double Stopping::certify(const Point &point) {
    const double gap = duality_.certify(point).gap;
    const double close = idle_ > 0 && stagnant() ? duality_.certify_closely(point).gap : unknown;
    return std::fmin(gap, close) + loss_in_conversion(point);
}

// Once progress has stopped, the dearest tests run after twice as many idle rounds each time, and in the last round.
bool Stopping::last_look_is_due() const {
    return stagnant() && (std::has_single_bit(static_cast<std::uint64_t>(idle_)) || idle_ >= patience_);
}

// The promise is about the x that the caller gets, which is rounded in the caller's own basis.
bool Stopping::survives_conversion(const Point &current) {
    const double loss = loss_in_conversion(current);
    const double bound = gap_ <= allowed_ ? gap_ : std::min(Estimate::whole_hessian * remaining_, allowed_ / 2);
    gap_ += loss;
    remaining_ += loss;
    lost_in_conversion_ = !(loss == 0 || bound + loss <= allowed_);
    return !lost_in_conversion_;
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

bool Stopping::by_estimate(const Point &current, const Round &round, double allowed) {
    remaining_ = accelerator_ != nullptr ? accelerator_->guess(current) : unknown;
    const double guess = !std::isnan(remaining_) ? remaining_ : round.residual == 0 ? 0 : std::abs(round.fall);
    const auto with_margin = [&](double remaining, double margin) {
        // A fast finish ends in a stall before the history has forgotten the large falls.
        if (idle_ >= patience_) margin = std::min(margin, 100 * margin_with_history(objective_.shape()));
        // Early plateaus are common, so a loose tolerance earns only half its digits this way.
        const double with_history = std::max(margin_with_history(objective_.shape()) * remaining, recent_falls()) *
                                    std::sqrt(std::max(1.0, tolerance_ / 1e-8));
        if (remaining == 0 && round.residual <= epsilon * linalg::norm(current.x)) return 0.0;
        return margin < infinity ? std::min(with_history, margin * remaining) : with_history;
    };
    const bool promising = with_margin(guess, std::max(margin_, Estimate::whole_hessian)) <= allowed && due(round);
    if (objective_.basis.hides_a_direction() || (!promising && !last_look_is_due())) return false;

    const Estimate found = estimate(current);
    if (std::isnan(found.remaining)) return false;
    margin_ = found.margin;
    remaining_ = std::abs(found.remaining);
    if (with_margin(remaining_, margin_) <= allowed) return true;
    if (margin_with_history(objective_.shape()) * remaining_ > allowed)
        postpone(round, Estimate::whole_hessian * remaining_ / allowed);
    return false;
}

Estimate Stopping::estimate(const Point &current) {
    const bool sees_more = dense_estimate_pays() && !dense_metric_pays(objective_.sum, setup_.memory_bytes);
    if (accelerator_ != nullptr && !estimator_ && !sees_more)
        if (const Estimate own = accelerator_->estimate(current); !std::isnan(own.remaining)) return own;
    if (!estimator_) make_estimator();
    return estimator_->estimate(current);
}

// A small budget is no reason to judge a small problem by its diagonal.
bool Stopping::dense_estimate_pays() const {
    constexpr double always_affordable = 4 << 20;
    return dense_metric_pays(objective_.sum, std::max(setup_.memory_bytes, always_affordable));
}

void Stopping::make_estimator() {
    estimator_ = dense_estimate_pays() ? make_dense_newton(setup_) : make_diagonal_newton(setup_);
}

// What P fell by in the latest eighth of the rounds, continued as a geometric series. It is the error at the
// start of that stretch, if the rate holds.
double Stopping::recent_falls() const {
    const Index length = std::max<Index>(3, std::ssize(falls_) / 8);
    if (std::ssize(falls_) < length) return infinity;
    const ConstSpan falls(falls_);
    const double latest = std::abs(linalg::sum(falls.last(length)));
    const ConstSpan earlier = falls.first(falls.size() - length);
    const double before = linalg::sum(earlier.last(std::min(length, std::ssize(earlier))));
    return latest / (1 - (latest < 0.99 * before ? latest / before : 0.99));
}

bool Stopping::due(const Round &round) const {
    return objective_.monitor.work() >= due_work_ || round.residual <= due_residual_;
}

// A failed check waits until the residual has fallen enough to mend it, or until it is cheap by comparison.
void Stopping::postpone(const Round &round, double shortfall) {
    due_work_ = 1.1 * objective_.monitor.work();
    due_residual_ = round.residual / std::sqrt(shortfall);
}

void Stopping::check_consistency(const Point &current, double allowed) const {
    if (objective_.inconsistency > allowed + 1e-9 * std::abs(current.smooth))
        fail(HYBVR_STALLED, "the callback's values differ by ", objective_.inconsistency,
             " from what its gradients allow a convex function; find the fault with hybvr_problem_check");
}

// A ray costs passes, so it is followed only on suspicion: P looks linear, or x is still on the move at the end,
// or the solve drags on.
void Stopping::check_recession(const Point &current, const Round &round, bool ending) {
    const double slope = slope_along_ray(objective_, reference_, current);
    if (!(slope < 0 && decrease_ > 0)) return;
    Vector way(current.x.size());
    linalg::subtract(current.x, reference_.x, way);
    const bool linear = falls_.size() >= 4 && std::has_single_bit(falls_.size()) && slope < -0.9 * decrease_;
    const bool drags = objective_.monitor.work() >= next_ray_work_;
    if (drags) next_ray_work_ *= 2;
    if (linear || drags || (ending && (round.moved > 1e-3 * linalg::norm(way) || idle_ > 0)))
        check_ray(objective_, reference_, current, decrease_);
}

void Stopping::transfer(Archive &archive) {
    archive.section("stopping", 1);
    bool has_estimator = estimator_ != nullptr;
    archive(reference_, idle_, least_residual_, margin_, due_work_, due_residual_, next_ray_work_, has_estimator);
    archive(accuracy_, decrease_, gap_, remaining_, objective_.inconsistency);
    Archive::expect(idle_ >= 0 && idle_ < (Index{1} << 48U));
    archive.any(falls_);
    if (has_estimator && !estimator_) make_estimator();
    if (has_estimator) archive(*estimator_);
}

} // namespace hybvr
