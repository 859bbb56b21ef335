#include "scheme/loop.hpp"

#include "accel/callers.hpp"
#include "accel/table.hpp"
#include "linalg/vector.hpp"
#include "scheme/stopping/reference.hpp"

namespace hybvr {
namespace {

// After this many cuts in a row, or below this factor, a shorter basic step is not the cure.
constexpr int most_back_offs = 12;
constexpr double least_caution = 1e-60;

BasicSettings basic_settings(const Settings &settings, const Problem &problem) {
    return {settings.basic,
            settings.sampling,
            settings.step,
            settings.rho,
            problem.sampling,
            problem.rho,
            static_cast<double>(settings.memory_bytes),
            static_cast<std::uint64_t>(settings.seed),
            settings.paper()};
}

} // namespace

Loop::Loop(Objective &objective, const Problem &problem, Solver &solver, Workers &workers)
    : objective_(objective), solver_(solver), settings_(solver.settings()), results_(solver.results),
      tolerance_(settings_.tolerance),
      constants_are_bounds_(objective.shape().trusted && problem.linear->loss->curvature_bound() < infinity &&
                            problem.lipschitz.empty() && settings_.step == 0 && !objective.shape().distributed),
      splitting_(objective, settings_.paper()), basic_(splitting_, basic_settings(settings_, problem)),
      setup_{
          objective,
          splitting_,
          workers,
          [this](const Point &snapshot, std::uint64_t seed, Span x) { return basic_.frozen_epoch(snapshot, seed, x); },
          accuracy_,
          settings_.history,
          static_cast<double>(settings_.memory_bytes),
          settings_.anderson_regularisation,
          Random(settings_.seed, 2).bits(), // the theorem wants the basic method's draws independent of these
          settings_.paper()},
      accelerator_(make_accelerator()), safeguards_(splitting_, basic_, solver),
      stopping_(setup_, accelerator_.get(), settings_.tolerance, accuracy_), current_(objective.dimension()),
      next_(objective.dimension()), best_(objective.dimension()) {
    results_.basic = basic_.name();
    results_.sampling = basic_.sampling();
    results_.curvature = accelerator_ ? accelerator_->curvature() : "none";
}

UniqueAccelerator Loop::make_accelerator() {
    if (solver_.accelerator) {
        results_.accelerator = "custom";
        return make_callers_accelerator(setup_, solver_.accelerator, [this](const Point &near) {
            basic_.prepare(near);
            return basic_.step();
        });
    }
    results_.accelerator = settings_.accelerator;
    if (results_.accelerator == "auto") results_.accelerator = settings_.paper() ? "anderson" : "newton";
    return std::find_if(accelerators.begin(), accelerators.end(),
                        [&](const AcceleratorEntry &entry) { return entry.name == results_.accelerator; })
        ->make(setup_);
}

// Evaluates the start and the reference, with one pass if they are the same point.
bool Loop::find_start(ConstSpan x, Carried &carried) {
    std::optional<Point> &reference = carried.reference;
    const SumShape &shape = objective_.shape();
    current_.x.assign(x.begin(), x.end());
    objective_.basis.to_solvers(current_.x);
    const bool known = reference.has_value();
    Point zero(shape.dimension);
    bool placed = known || place_reference(objective_, zero);
    // A cold start of a linear model may as well have its intercepts fitted.
    const bool free_to_choose = shape.trusted && accelerator_ && !settings_.paper();
    if (!known && placed && free_to_choose && linalg::max_abs(x) == 0) current_.x = zero.x;
    const bool evaluated = carried.solution && carried.solution->x == current_.x;
    if (evaluated) current_ = *carried.solution;
    started_ = objective_.settle(current_) && (evaluated || objective_.evaluate(current_));
    if (started_) best_ = current_;
    if (known || (!started_ && !shape.trusted)) return started_;

    if (started_ && placed && current_.x == zero.x)
        zero = current_;
    else
        placed = placed && objective_.evaluate(zero);
    if (!placed && !started_) return false;
    if (placed) check_scale(objective_, zero);
    reference = placed ? zero : current_;
    // If zero is itself the solution then P0 - P* is 0, and no other start could ever be close enough.
    const bool stationary = placed && !(zero.penalty > 0) &&
                            linalg::max_abs(zero.gradient) <= 1e-14 * linalg::max_abs(current_.gradient) &&
                            !(zero.smooth > epsilon * current_.smooth);
    if (!started_ || stationary || (free_to_choose && reference->objective() < current_.objective()))
        current_ = best_ = *reference;
    return started_ = true;
}

void Loop::start(ConstSpan x, Carried &carried) {
    if (!find_start(x, carried) || !carried.reference)
        fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), " at the start");
    stopping_.set_reference(*carried.reference);
    if (!accelerator_ || settings_.paper())
        basic_.prepare(current_);
    else
        splitting_.estimate_roughly(current_.x);
    safeguards_.start(current_);
    best_residual_ = safeguards_.residual() / basic_.step();
    converged_ = stopping_.converged(current_, {.residual = safeguards_.residual()});
}

void Loop::resume() {
    const double tolerance = std::exchange(tolerance_, settings_.tolerance);
    started_ = true;
    if (converged_ && settings_.tolerance < tolerance)
        converged_ = stopping_.converged(current_, {.residual = safeguards_.residual()});
}

void Loop::take_round() {
    objective_.monitor.poll();
    const double step = basic_.step();
    Stopping::Round round;
    const bool turn = accelerator_ && (settings_.paper() || schedule_.accelerators_turn());
    round.by_newton = accelerator_ && results_.accelerator == "newton";
    if (!turn || !try_candidate(round)) take_basic_steps(round);
    round.residual = safeguards_.residual();
    round.wandering = rounds_above_best_ > 0 && (settings_.paper() || (continued_ && round.fall > accuracy_));
    round.step_changed = step != basic_.step();
    ++results_.rounds;
    converged_ = stopping_.converged(current_, round);
    if (continued_) {
        const double level =
            std::isfinite(stopping_.remaining()) ? stopping_.remaining() : round.residual * round.residual;
        schedule_.accepted(round.fall, objective_.monitor.work(), level);
    }
}

bool Loop::try_candidate(Stopping::Round &round) {
    next_.subgradient.clear();
    Safeguards::Refusal refusal = &Results::rejected_no_candidate;
    double change = unknown;
    if (accelerator_->propose(current_, continued_, next_)) {
        refusal = &Results::rejected_not_finite;
        if (linalg::all_finite(next_.gradient) && !std::isnan(safeguards_.measure_candidate(current_, next_))) {
            change = objective_.change(current_, next_);
            refusal = safeguards_.judge(current_, next_, change, results_.accepted);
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
    const Index epochs = settings_.paper() || basic_.name() == "gradient" ? 1 : schedule_.epochs();
    const Index steps = settings_.basic_steps > 0 ? settings_.basic_steps : epochs * basic_.steps_per_epoch();
    for (int attempt = 0;; ++attempt) {
        if (attempt == most_back_offs)
            fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), ", and shorter steps did not help");
        const bool evaluated = basic_.run(current_, steps, next_.x) && objective_.settle(next_) &&
                               objective_.evaluate(next_) &&
                               !std::isnan(safeguards_.measure_candidate(current_, next_));
        if (evaluated) break;
        back_off(std::pow(0.1, 1 + attempt / 3));
    }
    results_.basic_steps += steps;
    move_to_next(objective_.change(current_, next_), round);
    schedule_.ran_basic(round.fall, objective_.monitor.work());

    // With true Lipschitz constants P may rise for a while, but it neither explodes nor stays up.
    if (constants_are_bounds_ || rounds_above_best_ == 0 || splitting_.caution() < least_caution) return;
    const bool undone =
        !settings_.paper() && accuracy_ > 0 && -round.fall * tolerance_ > accuracy_; // all gains are lost
    const bool exploded = undone || safeguards_.residual() > 100 * best_residual_ * basic_.step();
    if (exploded || rounds_above_best_ >= (settings_.paper() ? 50 : 4)) back_off(exploded ? 0.1 : 0.3);
}

// Shortens the basic step and starts over from the best point, which happens only finitely often.
void Loop::back_off(double factor) {
    splitting_.back_off(factor);
    ++results_.step_reductions;
    solver_.say("the basic step was too long, and is now ", basic_.step());
    current_ = best_;
    rounds_above_best_ = 0;
    basic_.adopt();
    safeguards_.jump(current_);
}

void Loop::move_to_next(double change, Stopping::Round &round) {
    const double over_best = current_.x == best_.x ? change : objective_.change(best_, next_);
    std::swap(current_, next_);
    safeguards_.advance();
    linalg::subtract(current_.x, next_.x, next_.x);
    round.moved = linalg::norm(next_.x);
    round.fall = -change;
    round.record_fall = -over_best;
    const double noise = std::isnan(best_.smooth) ? 1e-6 * accuracy_ : 1e3 * epsilon * std::abs(best_.smooth);
    rounds_above_best_ = over_best > noise ? rounds_above_best_ + 1 : 0;
    if (over_best > 0) return;
    best_ = current_;
    best_residual_ = safeguards_.residual() / basic_.step();
}

void Loop::publish() {
    results_.objective = current_.objective();
    results_.gap = stopping_.gap();
    results_.error_estimate = stopping_.relative_error();
    results_.merit = safeguards_.merit();
    results_.step = basic_.step();
    results_.passes = objective_.monitor.passes();
    results_.seconds = objective_.monitor.seconds();
}

void Loop::publish_best(bool certify) {
    results_.objective = started_ ? best_.objective() : unknown;
    results_.passes = objective_.monitor.passes();
    results_.gap = unknown;
    objective_.monitor.lift_limits();
    if (started_ && certify) results_.gap = stopping_.certify(best_);
    results_.seconds = objective_.monitor.seconds();
}

std::string Loop::methods() const {
    return text(results_.basic, " ", results_.sampling, " ", results_.accelerator, " ", results_.curvature, ", ",
                basic_.steps_per_epoch(), " steps an epoch", objective_.shape().distributed ? ", over ranks" : "",
                objective_.basis.changed() ? text(", in basis ", objective_.basis.signature()) : "");
}

void Loop::transfer(Archive &archive) {
    archive.section("loop", 1);
    Monitor::Tally &tally = objective_.monitor.tally;
    archive(tolerance_, tally.gradients, tally.arithmetic, current_, best_, best_residual_, rounds_above_best_,
            continued_, converged_);
    archive(splitting_, basic_, safeguards_, schedule_, stopping_);
    if (accelerator_) archive(*accelerator_);
    const bool needs_subgradient = objective_.regulariser.separable() == nullptr;
    Archive::expect(tally.gradients >= 0 && linalg::all_finite(current_.x) && linalg::all_finite(best_.x) &&
                    (!needs_subgradient || !current_.subgradient.empty()));
}

} // namespace hybvr
