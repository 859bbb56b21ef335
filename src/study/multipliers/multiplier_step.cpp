#include "study/multipliers/multiplier_step.hpp"

#include "linalg/vector.hpp"
#include "problem/terms/augmented_sum.hpp"
#include "scheme/loop.hpp"
#include "study/multipliers/certificate.hpp"
#include "support/random.hpp"

#include <utility>

namespace hybvr {
namespace {

// A larger sigma makes the multipliers converge faster, and the subproblems harder. It rises by the first factor after
// a step that has left more than the second share of the residual (Bertsekas 1982, section 2.2.5).
constexpr double sigma_growth = 5;
constexpr double required_cut = 0.2;
// A rise is futile if over this share of the residual is left.
constexpr double futile_share = 0.9;
constexpr Index futile_rises_of_a_conflict = 3;
// A subproblem's error must be small beside what the step of the multipliers gains (Rockafellar 1976, criterion B).
// That is known only afterwards, so this share of the last step's gain stands in for it.
constexpr double share_of_gain = 1e-3;
// It must also cut the gradient mapping to this share.
constexpr double required_cut_of_mapping = 0.1;
// No subproblem is solved below this share of the size of what cancels in P. A larger sigma does the rest.
constexpr double least_aim = 100 * epsilon;
// After so many gaps that were too wide, the loop's estimate for the subproblem decides.
constexpr Index most_wide_gaps = 2;
// The last subproblem may have this share of the error that is allowed.
constexpr double share_for_subproblem = 0.5;

} // namespace

void MultiplierStep::Sigma::adapt(double gain, bool satisfied) {
    const double before = std::exchange(residual, std::sqrt(2 * gain / value));
    futile_rises = !satisfied && residual > futile_share * before ? futile_rises + 1 : 0;
    if (!satisfied && residual > required_cut * before) value *= sigma_growth;
}

MultiplierStep::MultiplierStep(Objective &objective, const Terms &terms, const Promise &promise, const Problem &problem,
                               Solver &solver, Workers &workers, std::function<void(ConstSpan)> watch)
    : objective_(objective), terms_(terms), promise_(promise), problem_(problem), solver_(solver), workers_(workers),
      watch_(std::move(watch)), kinks_(objective.sum.kinks()) {}

// Without terms, the loop has the subproblem's own gap.
bool MultiplierStep::counts_on_gap() const {
    return terms_.rows() > 0 && objective_.sum.dual() != nullptr && wide_gaps_ < most_wide_gaps;
}

bool MultiplierStep::resisted() const { return terms_penalty_.futile_rises >= futile_rises_of_a_conflict; }

// The kinks are first smoothed over a typical residual. The terms get about the curvature that F has across their rows,
// which leaves the first subproblem as easy as F. If F is flat, the ratio of a force to a distance stands in.
void MultiplierStep::choose_penalties(const Iterate &start) {
    const Point &at = start.point;
    const double typical_loss = at.smooth > 0 ? at.smooth : promise_.reference().point.smooth;
    kinks_penalty_.value = kinks_ != nullptr && typical_loss > 0 ? 1 / typical_loss : 1;
    kinks_penalty_.slack = kinks_ != nullptr ? infinity : 0;
    terms_penalty_.value = start.stiffness;
    if (terms_penalty_.value > 0 || terms_.rows() == 0) return;

    Random random;
    Vector factors(terms_.weights().begin(), terms_.weights().end()), across(at.x.size());
    for (double &factor : factors) factor = std::sqrt(factor) * random.symmetric();
    terms_.add_transposed(factors, across);
    double length = std::max(linalg::norm(at.x), start.standing.distance);
    if (length == 0) length = 1;
    constexpr double probe_share = 1e-3;
    linalg::scale(probe_share * length / linalg::norm(across), across);
    if (linalg::all_finite(across)) objective_.regulariser.confine(at.x, across);
    const Smoothing smoothing(kinks_, 1 / kinks_penalty_.value);
    Point here = at, there = at;
    linalg::axpy(1, across, there.x);
    double curvature = 0;
    if ((kinks_ == nullptr || objective_.evaluate(here)) && objective_.evaluate(there)) {
        const auto [first, last] = linalg::slopes_along(here.x, there.x, here.gradient, there.gradient);
        curvature = (last - first) / linalg::dot(across, across);
    }
    constexpr double share_if_flat = 1e-2;
    const double if_flat = linalg::norm(at.gradient) / length;
    terms_penalty_.value =
        std::fmax(curvature, curvature > 0 ? std::min(share_if_flat * if_flat, curvature / share_if_flat) : if_flat);
    if (!std::isnormal(terms_penalty_.value)) terms_penalty_.value = 1;
}

void MultiplierStep::take(const Iterate &current, double tightening, Iterate &next) {
    if (kinks_penalty_.value == 0) choose_penalties(current);
    std::array<double, Kinks::means> rows{};
    Minimum minimum;
    {
        const Smoothing smoothing(kinks_, 1 / kinks_penalty_.value);
        AugmentedSum augmented(objective_.sum, terms_, current.multipliers, terms_penalty_.value);
        minimum = minimise(terms_.rows() > 0 ? augmented : objective_.sum, current, tightening, next.point.x);
        if (kinks_ != nullptr) kinks_->update_multipliers(minimum.x, rows);
    }
    next = current;
    next.point.x = minimum.x;
    if (!promise_.evaluate(next)) fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), ", where it had succeeded");
    Envelope envelope(terms_, current.multipliers, terms_penalty_.value, next.point.x);
    next.multipliers = std::move(envelope.multipliers);
    next.tangent = envelope.tangent;
    next.stiffness = terms_penalty_.value;
    next.smoothing = 0;
    next.gradient = minimum.gradient;
    next.exhausted = minimum.stalled || aim_ <= Promise::rounding(current.size);
    // The multipliers only have to balance the rest. If they are far larger, a stiff subproblem has magnified rounding
    // into them, and that must not excuse an error.
    constexpr double most_excess = 1e3;
    const double own = std::fmax(std::abs(next.point.smooth), 0) + std::fmax(std::abs(next.point.penalty), 0) +
                       next.standing.value + linalg::dot_and_size(next.point.gradient, next.point.x).second;
    const double pulls = linalg::dot_and_size(next.multipliers, terms_.multiply(next.point.x)).second;
    next.size = own + std::min(pulls, most_excess * own);

    // P* is at least the subproblem's minimum. It is at most P(x) plus about what the multipliers charge for the
    // violation.
    const double kinks_gain = rows[Kinks::change_square] / (2 * kinks_penalty_.value);
    kinks_penalty_.slack = std::abs(rows[Kinks::loss] - rows[Kinks::tangent]) + kinks_gain;
    terms_penalty_.slack = std::max(std::abs(next.standing.value - envelope.tangent), envelope.pull) + envelope.gain;
    next.error = slack() + minimum.error;

    const double allowed = tightening * promise_.allowed(promise_.rise(next));
    if (!(next.error <= allowed) && counts_on_gap() && slack() <= allowed &&
        next.standing.violation <= promise_.allowed_violation()) {
        const double gap =
            certify(objective_, terms_, next, allowed, static_cast<double>(solver_.settings().memory_bytes));
        wide_gaps_ += std::isnan(gap) ? most_wide_gaps : gap > allowed ? 1 : 0;
        if (gap <= allowed) next.error = std::max(gap, slack());
    }
    const double each = (1 - share_for_subproblem) / 2 * allowed;
    kinks_penalty_.adapt(kinks_gain, kinks_penalty_.slack <= each);
    terms_penalty_.adapt(envelope.gain,
                         terms_penalty_.slack <= each && next.standing.violation <= promise_.allowed_violation());
    const double gain = kinks_gain + envelope.gain;
    aim_ = std::min(aim_, gain > 0 ? share_of_gain * gain : share_for_subproblem * allowed);
    aim_ = std::max(aim_, least_aim * next.size);
}

// Whether the multipliers are near enough for this subproblem's solution to keep the promise.
bool MultiplierStep::may_be_last(const Iterate &current, ConstSpan x, double allowed) const {
    constexpr double likely_cut = 30; // of the kinks' slack in one step, which cannot be seen beforehand
    if (!(kinks_penalty_.slack <= likely_cut * allowed)) return false;
    const Terms::Standing standing = terms_.standing(x);
    const Envelope envelope(terms_, current.multipliers, terms_penalty_.value, x);
    return standing.violation <= promise_.allowed_violation() &&
           std::max(std::abs(standing.value - envelope.tangent), envelope.pull) <= allowed;
}

// Proving a subproblem's accuracy can cost as much as reaching it, so all but the last go by the loop's guess.
MultiplierStep::Minimum MultiplierStep::minimise(FiniteSum &sum, const Iterate &current, double tightening,
                                                 Vector &progress) {
    Solver inner;
    inner.options = solver_.options;
    inner.options.set("gradient_tolerance", 0.0);
    inner.options.set("step_tolerance", 0.0);
    inner.accelerator = solver_.accelerator;
    inner.merit = solver_.merit;
    const Basis in_place = objective_.basis.without_change();
    Objective objective(sum, objective_.regulariser, objective_.monitor, in_place);
    Carried carried{.reference = promise_.reference().point, .solution = {}, .dual = {}, .multipliers = {}};
    if (!objective.evaluate(*carried.reference)) fail(HYBVR_NOT_FINITE, objective_.monitor.failure(), " at zero");
    if (carried.reference->x == current.point.x) carried.solution = carried.reference;
    Loop loop(objective, problem_, inner, workers_);
    Results &results = solver_.results;
    results.basic = inner.results.basic;
    results.sampling = inner.results.sampling;

    const bool first = aim_ == infinity;
    loop.aim_for(first ? 0 : aim_);
    // A guess from the falls of P is fooled by rounds that fail, so the gradient mapping must have shrunk too.
    Point begun;
    double first_mapping = 0;
    const auto is_near = [&] {
        const double mapping = loop.gradient_mapping();
        if (inner.results.rounds == 0) {
            begun = loop.current();
            first_mapping = mapping;
            return false;
        }
        const double aim = first ? share_of_gain * std::abs(objective.change(begun, loop.current())) : aim_;
        return loop.remaining() <= aim && mapping <= required_cut_of_mapping * first_mapping;
    };
    Minimum minimum;
    try {
        loop.start(current.point.x, carried);
    } catch (const Error &error) {
        if (error.status() != HYBVR_STALLED) throw;
    }
    minimum.stalled = !run_until(loop, is_near, progress);

    // The first subproblem cannot be the last, since the scale of the promise is not yet known.
    const double allowed = std::max(tightening * promise_.allowed(promise_.rise(current)), epsilon * current.size);
    if (loop.converged() && !first) {
        minimum.error = aim_;
    } else if (!first && !counts_on_gap() &&
               may_be_last(current, loop.current().x, std::max(allowed, Promise::rounding(current.size)))) {
        loop.aim_for(share_for_subproblem * allowed);
        const auto judged_anew = [&, judged = false]() mutable {
            if (!std::exchange(judged, true)) loop.reconsider();
            return false;
        };
        if (run_until(loop, judged_anew, progress)) minimum.error = share_for_subproblem * allowed;
    }
    minimum.x = loop.current().x;
    Vector subgradient(minimum.x.size());
    objective.least_subgradient(loop.current(), subgradient);
    minimum.gradient = linalg::norm(subgradient);
    results.curvature = inner.results.curvature;
    results.basic_steps += inner.results.basic_steps;
    results.step_reductions += inner.results.step_reductions;
    return minimum;
}

// False if the loop has stalled.
bool MultiplierStep::run_until(Loop &loop, const std::function<bool()> &done, Vector &progress) {
    try {
        while (!done() && !loop.converged()) {
            loop.take_round();
            watch_(loop.current().x);
        }
        return true;
    } catch (const Error &error) {
        if (loop.best() != nullptr) progress = loop.best()->x;
        if (error.status() != HYBVR_STALLED) throw;
        return false;
    }
}

void MultiplierStep::transfer(Archive &archive) {
    archive.section("multiplier-step", 1);
    archive(terms_penalty_, kinks_penalty_, aim_, wide_gaps_);
    Archive::expect(terms_penalty_.value >= 0 && kinks_penalty_.value >= 0 && aim_ >= 0);
}

} // namespace hybvr
