#include "scheme/loop.hpp"

#include "accel/callers.hpp"
#include "linalg/vector.hpp"
#include "scheme/edge_start.hpp"
#include "scheme/stopping/reference.hpp"

namespace hybvr {
namespace {

// A basic step that rests on estimated constants may be too long, and is then cut by one of these factors: sharply if
// the iterates blow up or cannot be evaluated, and mildly if P merely stays above its best value.
constexpr double sharp_cut = 0.1;
constexpr double mild_cut = 0.3;
// The iterates have blown up if the residual is this many times that of the best point.
constexpr double blow_up_ratio = 100;
// While runs cannot be evaluated, the cut gains another factor of `sharp_cut` after so many attempts. All the attempts
// together then span over 60 orders of magnitude, as a step that was sized on the tail of an exponential can need.
constexpr int attempts_per_cut = 3;
// After this many failed runs in a row, or once the cuts multiply to this factor, a shorter step is not the cure.
constexpr int most_back_offs = 18;
constexpr double least_caution = 1e-60;

// A rise of P is taken for rounding up to this share of F, which is a long sum. If the sum gives no values, the limit
// is a negligible share of the accuracy that the solve is after.
constexpr double rise_within_rounding = 1e3 * epsilon;
constexpr double rise_within_accuracy = 1e-6;
// The reference point's gradient counts as zero below this share of the start's, which is some tens of roundings.
constexpr double vanishing_gradient = 1e-14;
// Draws uses streams 0 and 1 of the seed. The theorem needs the accelerator's draws to be independent of those.
constexpr std::uint64_t accelerator_stream = 2;

} // namespace

Loop::Loop(Objective &objective, const Problem &problem, Solver &solver, Workers &workers, Heirlooms *heirlooms)
    : objective_(objective), solver_(solver), settings_(solver.settings()), policy_(solver), results_(solver.results),
      tolerances_(wanted_tolerances()),
      constants_are_bounds_(objective.shape().trusted && problem.linear->loss->curvature_bound() < infinity &&
                            problem.lipschitz.empty() && settings_.step == 0 && !objective.shape().distributed),
      splitting_(objective, policy_.ridge_inside), basic_(splitting_, policy_.basic, {problem.sampling, problem.rho}),
      setup_{
          objective,
          splitting_,
          workers,
          [this](const Point &snapshot, std::uint64_t seed, Span x) { return basic_.frozen_epoch(snapshot, seed, x); },
          accuracy_,
          settings_.history,
          static_cast<double>(settings_.memory_bytes),
          settings_.anderson_regularisation,
          Random(settings_.seed, accelerator_stream).bits(),
          policy_.acceleration,
          heirlooms},
      accelerator_(make_accelerator()), safeguards_(splitting_, basic_, solver, policy_),
      stopping_(setup_, accelerator_.get(), tolerances_), current_(objective.dimension()), next_(objective.dimension()),
      best_(objective.dimension()) {
    results_.basic = name_of(basic_.choice().method);
    results_.sampling = name_of(basic_.choice().sampling);
    results_.curvature = first_curvature_ = accelerator_ ? accelerator_->curvature() : "none";
}

UniqueAccelerator Loop::make_accelerator() {
    results_.accelerator = policy_.accelerator != nullptr ? policy_.accelerator->name : "custom";
    if (policy_.accelerator != nullptr) return policy_.accelerator->make(setup_);
    return make_callers_accelerator(setup_, solver_.accelerator, [this](const Point &near) {
        basic_.prepare(near);
        return basic_.step();
    });
}

bool Loop::evaluate_start() {
    try {
        if (accelerator_ && accelerator_->evaluate_start(current_)) return true;
    } catch (const Error &error) {
        // A limit that leaves no room for the accelerator's measurement may still allow P at the start to be reported.
        if (error.status() != HYBVR_PASS_LIMIT) throw;
    }
    return objective_.evaluate(current_);
}

// Evaluates the start and the reference point, with one pass if they are the same. The reference is `zero`, which is
// prox(0) with any intercepts fitted, or the start if that cannot be evaluated. False if there is nowhere to start.
bool Loop::find_start(ConstSpan x, Carried &carried) {
    std::optional<Point> &reference = carried.reference;
    const SumShape &shape = objective_.shape();
    current_.x.assign(x.begin(), x.end());
    objective_.basis.to_solvers(current_.x);
    const bool known = reference.has_value();
    Point zero(shape.dimension);
    bool placed = known || place_reference(objective_, zero);
    // The reference point of a linear model has its intercepts fitted, which makes it a better start than x = 0.
    const bool free_to_choose = shape.trusted && accelerator_ && policy_.may_choose_start;
    if (!known && placed && free_to_choose && linalg::max_abs(x) == 0) current_.x = zero.x;
    const bool evaluated = carried.solution && carried.solution->x == current_.x;
    if (evaluated) current_ = *carried.solution;
    started_ = objective_.settle(current_) && (evaluated || evaluate_start() || step_inside(objective_, current_));
    // A start that was predicted from the last solutions of a path may be worse than the last itself.
    if (carried.solution && !evaluated) {
        Point last = *carried.solution;
        if (objective_.settle(last) && (!started_ || last.objective() < current_.objective())) {
            current_ = std::move(last);
            started_ = true;
        }
    }
    if (started_) best_ = current_;
    if (known || (!started_ && !shape.trusted)) return started_;

    if (started_ && placed && current_.x == zero.x) {
        zero.gradient = current_.gradient;
        zero.smooth = current_.smooth;
    } else {
        placed = placed && objective_.evaluate(zero);
    }
    if (!placed && !started_) return false;
    if (placed) check_scale(objective_, zero);
    reference = placed ? zero : current_;
    // If zero is itself the solution then P0 - P* is 0, and no other start could ever be close enough.
    const bool stationary = placed && !(zero.penalty > 0) &&
                            linalg::max_abs(zero.gradient) <= vanishing_gradient * linalg::max_abs(current_.gradient) &&
                            !(zero.smooth > epsilon * current_.smooth);
    if (!started_ || stationary || (free_to_choose && reference->objective() < current_.objective()))
        current_ = best_ = *reference;
    return started_ = true;
}

void Loop::start(ConstSpan x, Carried &carried) {
    if (!find_start(x, carried) || !carried.reference)
        fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), " at the start");
    stopping_.set_reference(*carried.reference);
    if (!accelerator_ || !policy_.defer_lipschitz)
        basic_.prepare(current_);
    else if (accelerator_->traits().finds_own_scale)
        splitting_.assume(current_);
    else
        splitting_.estimate_roughly(current_.x);
    safeguards_.start(current_);
    best_residual_ = safeguards_.residual() / basic_.step();
    converged_ = judge_round({.residual = safeguards_.residual()});
}

void Loop::resume() {
    accuracy_ = stopping_.target();
    const Stopping::Tolerances old = std::exchange(tolerances_, wanted_tolerances());
    started_ = true;
    const auto tightened = [](double now, double before) { return now > 0 && !(before > 0 && before <= now); };
    if (tightened(tolerances_.gradient, old.gradient) || tightened(tolerances_.step, old.step)) converged_ = false;
    if (converged_ && tolerances_.objective < old.objective)
        converged_ = judge_round({.residual = safeguards_.residual()});
}

Stopping::Tolerances Loop::wanted_tolerances() const {
    return {settings_.tolerance, settings_.gradient_tolerance, settings_.step_tolerance};
}

// True if the solve has converged. Any other ending is thrown.
bool Loop::judge_round(Stopping::Round round) {
    round.sure_gain = round.residual * round.residual / (2 * basic_.step());
    if (accelerator_) round.method = accelerator_->traits();
    stopping_.observe(current_, round);
    accuracy_ = stopping_.target();
    const Stopping::Verdict verdict = stopping_.judge(current_, round);
    if (verdict.status && *verdict.status != HYBVR_OK) fail(*verdict.status, verdict.reason);
    return verdict.status.has_value();
}

void Loop::take_round() {
    objective_.monitor.poll();
    const double step = basic_.step();
    Stopping::Round round;
    const bool turn = accelerator_ && (!policy_.use_schedule || schedule_.accelerators_turn());
    const double work = objective_.monitor.work();
    round.refused = turn && !try_candidate(round);
    if (turn && accelerator_->traits().explores) round.searched = objective_.monitor.work() - work;
    if (!turn || round.refused) take_basic_steps(round);
    round.residual = safeguards_.residual();
    round.wandering = rounds_above_best_ > 0 && (!policy_.require_progress || (continued_ && round.fall > accuracy_));
    round.step_changed = step != basic_.step();
    ++results_.rounds;
    converged_ = judge_round(round);
    if (continued_) {
        const double error =
            std::isfinite(stopping_.remaining()) ? stopping_.remaining() : round.residual * round.residual;
        // No basic step lowers P by much more than residual^2 / step.
        const double rivals_best =
            static_cast<double>(basic_.steps_per_epoch()) * round.residual * round.residual / basic_.step();
        schedule_.accepted(round.fall, objective_.monitor.work(), error, rivals_best);
    }
}

bool Loop::try_candidate(Stopping::Round &round) {
    next_.subgradient.clear();
    Safeguards::Refusal refusal = &Results::rejected_no_candidate;
    Objective::Change change;
    if (accelerator_->propose(current_, continued_, next_)) {
        refusal = &Results::rejected_not_finite;
        if (linalg::all_finite(next_.gradient) && !std::isnan(safeguards_.measure_candidate(current_, next_))) {
            change = objective_.compare(current_, next_);
            refusal = safeguards_.judge(current_, next_, change.total, results_.accepted);
        }
    }
    continued_ = refusal == nullptr;
    if (continued_) {
        ++results_.accepted;
        basic_.adopt();
        move_to_next(change, round);
    } else {
        ++results_.rejected;
        ++(results_.*refusal);
        schedule_.refused(objective_.monitor.work());
    }
    return continued_;
}

void Loop::take_basic_steps(Stopping::Round &round) {
    continued_ = false;
    const Index epochs = policy_.use_schedule && basic_.stochastic() ? schedule_.epochs() : 1;
    const Index steps = settings_.basic_steps > 0 ? settings_.basic_steps : epochs * basic_.steps_per_epoch();
    for (int attempt = 0;; ++attempt) {
        if (attempt == most_back_offs)
            fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), ", and shorter steps did not help");
        const bool evaluated = basic_.run(current_, steps, next_.x) && objective_.settle(next_) &&
                               objective_.evaluate(next_) &&
                               !std::isnan(safeguards_.measure_candidate(current_, next_));
        if (evaluated) break;
        back_off(std::pow(sharp_cut, 1 + attempt / attempts_per_cut));
    }
    results_.basic_steps += steps;
    move_to_next(objective_.compare(current_, next_), round);
    schedule_.ran_basic(round.fall, objective_.monitor.work());

    // With a valid step, P may rise for a while, but it neither blows up nor stays up. Either shows the step too long.
    if (constants_are_bounds_ || rounds_above_best_ == 0 || splitting_.caution() < least_caution) return;
    // The accuracy is the tolerance times the fall of P so far, so this compares the run's rise with that whole fall.
    const bool gains_lost =
        policy_.back_off_if_gains_lost && accuracy_ > 0 && -round.fall * tolerances_.objective > accuracy_;
    const bool blew_up = gains_lost || safeguards_.residual() > blow_up_ratio * best_residual_ * basic_.step();
    if (blew_up || rounds_above_best_ >= policy_.most_rounds_above_best) back_off(blew_up ? sharp_cut : mild_cut);
}

// Shortens the basic step and starts over from the best point. The theorem allows that finitely many times.
void Loop::back_off(double factor) {
    splitting_.back_off(factor);
    ++results_.step_reductions;
    solver_.say("the basic step was too long, and is now ", basic_.step());
    current_ = best_;
    rounds_above_best_ = 0;
    basic_.adopt();
    safeguards_.jump(current_);
}

void Loop::move_to_next(const Objective::Change &change, Stopping::Round &round) {
    const double over_best = current_.x == best_.x ? change.total : objective_.change(best_, next_);
    std::swap(current_, next_);
    safeguards_.advance();
    linalg::subtract(current_.x, next_.x, next_.x);
    round.moved = linalg::norm(next_.x);
    round.step = next_.x;
    round.last_gradient = next_.gradient;
    round.roughness = change.roughness;
    round.fall = -change.total;
    round.record_fall = std::min(-over_best, round.fall); // While x drifts, `best_` lags behind.
    const double noise =
        std::isnan(best_.smooth) ? rise_within_accuracy * accuracy_ : rise_within_rounding * std::abs(best_.smooth);
    rounds_above_best_ = over_best > noise ? rounds_above_best_ + 1 : 0;
    if (over_best > 0 || objective_.is_drift(best_, current_, over_best)) return;
    best_ = current_;
    best_residual_ = safeguards_.residual() / basic_.step();
}

void Loop::publish() {
    results_.objective = current_.objective();
    results_.gap = stopping_.gap();
    results_.error_estimate = stopping_.relative_error();
    if (accelerator_) results_.curvature = accelerator_->curvature();
    results_.merit = safeguards_.merit();
    results_.step = basic_.step();
    results_.passes = objective_.monitor.total_passes();
    results_.seconds = objective_.monitor.seconds();
}

void Loop::publish_best(bool certify) {
    results_.objective = started_ ? best_.objective() : unknown;
    results_.gap = unknown;
    objective_.monitor.lift_limits();
    try {
        if (started_ && certify) results_.gap = stopping_.certify(best_);
    } catch (const Error &error) {
        if (error.status() != HYBVR_STOPPED) throw; // The cancel token only leaves the gap unknown.
    }
    results_.passes = objective_.monitor.total_passes();
    results_.seconds = objective_.monitor.seconds();
}

void Loop::hand_on(Carried &carried) const {
    carried.solution = current_;
    carried.dual = stopping_.dual();
}

std::string Loop::methods() const {
    return text(results_.basic, " ", results_.sampling, " ", results_.accelerator, " ", first_curvature_, ", ",
                basic_.steps_per_epoch(), " steps an epoch", objective_.shape().distributed ? ", over ranks" : "",
                objective_.basis.changed() ? text(", in basis ", objective_.basis.signature()) : "");
}

void Loop::transfer(Archive &archive) {
    archive.section("loop", 2);
    Monitor::Tally &tally = objective_.monitor.tally;
    archive(tolerances_, tally.gradients, tally.arithmetic, current_, best_, best_residual_, rounds_above_best_,
            continued_, converged_);
    archive(splitting_, basic_, safeguards_, schedule_, stopping_);
    if (accelerator_) archive(*accelerator_);
    const bool needs_subgradient = objective_.regulariser.separable() == nullptr;
    Archive::expect(tally.gradients >= 0 && linalg::all_finite(current_.x) && linalg::all_finite(best_.x) &&
                    (!needs_subgradient || !current_.subgradient.empty()));
}

} // namespace hybvr
