#include "scheme/safeguards.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// When the columns are tiny, the first residual is too, and any good step raises it by far more than C. But no point
// has a residual above sqrt(2 step (P - P*)), so a fall in P shows what size of residual is ordinary. V(z0) is raised
// to this share of that size, which is small enough to leave a well-scaled problem's envelope as the paper has it.
constexpr double share_of_ordinary_residual = 1e-3;

// A candidate that does not lower P makes progress if its residual is below this share of the least so far. That
// carries a solve on where differences of P are lost in rounding.
constexpr double required_residual_cut = 0.5;

// V scales with the step, so it can round to zero far from the solution. A bound of zero would refuse every candidate,
// so a merit on the right of a test is kept above the rounding error of x.
double floored(double merit, ConstSpan x) {
    return std::max({merit, epsilon * linalg::norm(x), std::numeric_limits<double>::min()});
}

} // namespace

Safeguards::Safeguards(Splitting &splitting, Basic &basic, const Solver &solver, const Policy &policy)
    : splitting_(splitting), basic_(basic), solver_(solver), settings_(solver.settings()), policy_(policy),
      first_(splitting.objective.dimension()), input_(first_.x.size()), difference_(first_.x.size()) {}

double Safeguards::residual_of(Point &point) {
    const double step = basic_.step();
    splitting_.gradient(point, input_);
    linalg::combine(1, point.x, -step, input_, input_);
    if (!splitting_.regulariser().prox(step, input_, difference_)) return unknown;
    if (point.subgradient.empty() && splitting_.regulariser().separable() == nullptr) {
        point.subgradient.resize(input_.size());
        linalg::combine(1 / step, input_, -1 / step, difference_, point.subgradient);
    }
    linalg::subtract(point.x, difference_, difference_);
    return linalg::norm(difference_);
}

Safeguards::Measure Safeguards::measure(Point &point) {
    Measure result;
    result.merit = result.residual = residual_of(point);
    if (std::isnan(result.residual)) return result;
    if (policy_.merit == Merit::callers) {
        const auto &callback = solver_.merit;
        result.merit = unknown;
        const std::int32_t code = callback.function(callback.user, result.residual, point.x.data(), difference_.data(),
                                                    std::ssize(difference_), &result.merit);
        if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the merit callback aborted with code ", code);
        if (code == 0 && result.merit < 0)
            fail(HYBVR_CALLBACK_FAILED, "the merit callback gave ", result.merit, " < 0");
        if (code > 0 || !std::isfinite(result.merit)) {
            splitting_.objective.monitor.note_failure("the merit callback could not be evaluated, or was not finite");
            result.merit = unknown;
        }
    } else if (policy_.merit == Merit::sum) {
        result.merit += linalg::sum(window_);
    } else if (policy_.merit == Merit::max) {
        result.merit = std::max(result.merit, linalg::max_abs(window_));
    }
    return result;
}

void Safeguards::start(Point &first) {
    first_ = first;
    step_ = basic_.step();
    jump(first);
    first_merit_ = floored(current_.merit, first.x);
    if (std::isnan(current_.merit)) fail(HYBVR_NOT_FINITE, splitting_.objective.monitor.failure(), " at the start");
}

// V depends on the basic step, so when that changes, the first and the current point are measured again. The theorem
// allows this, because the step changes only finitely often and the count of acceptances is kept.
void Safeguards::follow_step(const Point &current) {
    if (step_ == basic_.step()) return;
    step_ = basic_.step();
    window_.clear();
    const Measure first = measure(first_);
    first_merit_ = floored(first.merit, first_.x);
    Point copy = current;
    current_ = current.x == first_.x ? first : measure(copy);
    least_residual_ = current_.residual;
}

double Safeguards::measure_candidate(const Point &current, Point &candidate) {
    follow_step(current);
    candidate_ = measure(candidate);
    return candidate_.merit;
}

Safeguards::Refusal Safeguards::judge(const Point &current, const Point &candidate, double change, Index accepted) {
    // The falls of P are bounded, so the envelope stays summable.
    if (policy_.widen_envelope && change < 0)
        first_merit_ = std::max(first_merit_, share_of_ordinary_residual * std::sqrt(step_ * -change));
    const double envelope = settings_.safeguard_c * first_merit_ /
                            std::pow(static_cast<double>(accepted + 1), 1 + settings_.safeguard_delta);
    if (!(candidate_.merit <= envelope)) return &Results::rejected_merit;

    // A point far from the solution can have a small residual too. So a cut of the residual counts only if P rises by
    // no more than a proximal gradient step would lower it, which is about residual^2 / step.
    const bool cuts_residual = candidate_.residual < required_residual_cut * least_residual_ &&
                               change <= current_.residual * current_.residual / step_;
    if (policy_.require_progress && !(change < 0 || cuts_residual)) return &Results::rejected_progress;

    // The triangle inequality splits y's part of the distance in two: from the stored y to the gradients at x (`lag`),
    // and from those to the gradients at x+ (`moved`). Cocoercivity bounds the second without visiting the components.
    const double lag = basic_.lag(current);
    const double moved =
        std::sqrt(step_ / basic_.least_rho() * std::abs(splitting_.curvature_between(current, candidate)));
    linalg::subtract(candidate.x, current.x, difference_);
    const double distance = std::hypot(linalg::norm(difference_), lag + moved);
    const double merit = floored(std::hypot(current_.merit, lag), current.x);
    if (!(distance <= settings_.safeguard_d * std::min(merit, envelope))) return &Results::rejected_distance;
    return nullptr;
}

void Safeguards::jump(Point &point) {
    measure_candidate(point, point);
    advance();
}

void Safeguards::advance() {
    current_ = candidate_;
    least_residual_ = std::min(least_residual_, current_.residual);
    if (std::isfinite(current_.residual)) window_.push_back(current_.residual);
    if (std::ssize(window_) >= settings_.merit_window) window_.erase(window_.begin());
}

void Safeguards::transfer(Archive &archive) {
    archive.section("safeguards", 1);
    archive(first_, step_, first_merit_, current_.residual, current_.merit, least_residual_);
    archive.any(window_);
}

} // namespace hybvr
