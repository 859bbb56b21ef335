#include "scheme/stopping/gap_test.hpp"

#include "linalg/compensated.hpp"

namespace hybvr {
namespace {

using Obstacle = Certificate::Obstacle;
using Finding = GapTest::Verdict::Finding;

// A gap that misses the target by more than this says little about how far off the next success is.
constexpr double most_shortfall = 1e4;
// The bounds on rounding are cautious, and can keep a gap from a very tight tolerance. An estimate may then decide,
// but only once the gap has proved this relative error.
constexpr double error_that_must_be_proved = 1e-9;

// What rounding can do to the sum over the rows in P. A gap includes that much for each free coordinate without
// curvature, as when no row is within Huber's threshold, since the rounding of its slope could then hide a real one.
double rounding_of_sum(const Point &at, Index rows) {
    constexpr double caution = 16;
    return caution * summation_error(rows) * std::abs(at.smooth);
}

} // namespace

GapTest::Verdict GapTest::judge(const Point &current, const RoundReport &round, const Progress &progress,
                                const StallTest &stall, const std::function<double()> &guess, Retry &retry) const {
    const DualityGap::Forecast forecast = duality_.forecast(current);
    if (std::isnan(forecast.gap)) return {};
    Verdict verdict{.finding = Finding::not_yet, .error = forecast.gap, .allowed = progress.allowed()};
    if (!forecast.covers_weights) {
        // A step size that is only estimated may be far too long, and the sure gain too high by as much.
        constexpr double trusted_share_of_gain = 0.01;
        const double guessed = guess();
        const double last_fall = progress.falls.empty() ? 0 : std::abs(progress.falls.back());
        verdict.error += !std::isnan(guessed) ? guessed : std::max(last_fall, trusted_share_of_gain * round.sure_gain);
    }
    const auto proves = [&](const Certificate &certificate, bool down_to_the_floor) {
        if (down_to_the_floor) verdict.allowed = std::max(verdict.allowed, certificate.floor);
        verdict.gap = std::fmin(verdict.gap, certificate.gap);
        if (!std::isnan(verdict.gap)) verdict.error = verdict.gap;
        if (verdict.gap <= verdict.allowed) verdict.finding = Finding::accurate;
        if (certificate.gap == verdict.gap && verdict.finding == Finding::accurate) verdict.dual = certificate.dual;
        return verdict.finding == Finding::accurate;
    };

    const double work = objective_.monitor.work();
    // A perfect fit, as of constant targets, can go on falling through ever smaller numbers and never look stagnant.
    const bool perfect = duality_.may_fit_perfectly(current);
    if ((verdict.error <= verdict.allowed || perfect) && (retry.due(work, round.residual) || stall.stagnant())) {
        const Certificate certificate = duality_.certify(current, verdict.allowed);
        if (proves(certificate, perfect)) return verdict;
        if (certificate.obstacle == Obstacle::out_of_reach) verdict.finding = Finding::inconclusive;
        if (verdict.gap > verdict.allowed)
            retry.postpone(objective_.monitor.work(), round.residual,
                           std::min(verdict.gap / verdict.allowed, most_shortfall));
    }
    if (!stall.last_look_is_due()) return verdict;

    // If the point of P0 is itself the solution, the tolerance allows no error, and only rounding is left to allow.
    if (const double rounding = rounding_of_sum(current, objective_.shape().components);
        progress.decrease <= rounding) {
        const auto free = static_cast<double>(objective_.regulariser.unpenalised().size());
        verdict.allowed = std::max(verdict.allowed, std::max(free, 1.0) * rounding);
    }
    const Certificate close = duality_.certify_closely(current, verdict.allowed);
    if (proves(close, true)) return verdict;
    if (close.obstacle == Obstacle::out_of_reach && std::isnan(verdict.gap)) proves(duality_.certify(current), true);
    const bool nearly_proved = verdict.gap <= error_that_must_be_proved * progress.decrease;
    if (verdict.finding != Finding::accurate && (close.obstacle == Obstacle::out_of_reach || nearly_proved))
        verdict.finding = Finding::inconclusive;
    return verdict;
}

double GapTest::gap_at(const Point &point, bool stagnant) const {
    const double gap = duality_.certify(point).gap;
    return stagnant ? std::fmin(gap, duality_.certify_closely(point).gap) : gap;
}

} // namespace hybvr
