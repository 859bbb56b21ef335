#include "scheme/stopping/estimate_test.hpp"

#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// An estimate that leaves out part of the Hessian passes with one of these margins if P's recent falls agree with it.
// Few components show little of the Hessian, and their passes are cheap, so they get the larger one.
constexpr Index few_components = 100;
constexpr double margin_for_few = 1e4;
constexpr double margin_for_many = 10;
// A fast finish ends in a stall while the history still holds large falls. This multiple of that margin does alone
// then.
constexpr double margin_factor_at_a_stall = 100;
// Early plateaus are common, so a looser tolerance than this earns only half of its digits from the history.
constexpr double tight_tolerance = 1e-8;
// A small budget is no reason to judge a small problem by its diagonal.
constexpr double always_affordable_bytes = 4 << 20;
// The history is the latest one in so many rounds, and its rate of decay is taken to be no slower than this.
constexpr Index history_is_one_in = 8;
constexpr Index shortest_history = 3;
constexpr double slowest_decay = 0.99;

} // namespace

double extrapolate_falls(ConstSpan falls) {
    const Index length = std::max(shortest_history, std::ssize(falls) / history_is_one_in);
    if (std::ssize(falls) < length) return infinity;
    const double latest = std::abs(linalg::sum(falls.last(length)));
    const ConstSpan earlier = falls.first(falls.size() - length);
    const double before = linalg::sum(earlier.last(std::min(length, std::ssize(earlier))));
    return latest / (1 - (latest < slowest_decay * before ? latest / before : slowest_decay));
}

EstimateTest::EstimateTest(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance)
    : setup_(setup), objective_(setup.objective), accelerator_(accelerator), tolerance_(tolerance) {}

EstimateTest::Verdict EstimateTest::judge(const Point &current, const RoundReport &round, const Progress &progress,
                                          const StallTest &stall, double allowed, Retry &retry) {
    const double history_margin = objective_.shape().components < few_components ? margin_for_few : margin_for_many;
    // The smaller of two cautious figures: the estimate with its own margin, and with a lesser one plus the history.
    const auto cautious = [&](double error, double margin) {
        if (error == 0 && round.residual <= epsilon * linalg::norm(current.x)) return 0.0;
        if (stall.stalled()) margin = std::min(margin, margin_factor_at_a_stall * history_margin);
        const double with_history = std::max(history_margin * error, extrapolate_falls(progress.falls)) *
                                    std::sqrt(std::max(1.0, tolerance_ / tight_tolerance));
        return margin < infinity ? std::min(with_history, margin * error) : with_history;
    };

    // A full estimate costs passes, so it is made only when a cheap guess says that it may pass.
    Verdict verdict{.error = guess(current)};
    const double cheap = !std::isnan(verdict.error) ? verdict.error : round.residual == 0 ? 0 : std::abs(round.fall);
    const bool promising = cautious(cheap, std::max(last_margin_, Estimate::whole_hessian)) <= allowed &&
                           retry.due(objective_.monitor.work(), round.residual);
    if (objective_.basis.fools_estimates() || (!promising && !stall.last_look_is_due())) return verdict;

    const Estimate found = estimate(current);
    if (std::isnan(found.remaining)) return verdict;
    last_margin_ = found.margin;
    verdict.error = std::abs(found.remaining);
    verdict.accurate = cautious(verdict.error, last_margin_) <= allowed;
    if (!verdict.accurate && history_margin * verdict.error > allowed)
        retry.postpone(objective_.monitor.work(), round.residual, Estimate::whole_hessian * verdict.error / allowed);
    return verdict;
}

Estimate EstimateTest::estimate(const Point &current) {
    const bool own_sees_more = dense_model_pays() && !dense_metric_pays(objective_.sum, setup_.memory_bytes);
    if (accelerator_ != nullptr && !own_model_ && !own_sees_more)
        if (const Estimate given = accelerator_->estimate(current); !std::isnan(given.remaining)) return given;
    if (!own_model_) make_own_model();
    return own_model_->estimate(current);
}

bool EstimateTest::dense_model_pays() const {
    return dense_metric_pays(objective_.sum, std::max(setup_.memory_bytes, always_affordable_bytes));
}

void EstimateTest::make_own_model() {
    own_model_ = dense_model_pays() ? make_dense_newton(setup_) : make_diagonal_newton(setup_);
}

void EstimateTest::transfer(Archive &archive) {
    bool has_own_model = own_model_ != nullptr;
    archive(last_margin_, has_own_model);
    if (has_own_model && !own_model_) make_own_model();
    if (has_own_model) archive(*own_model_);
}

} // namespace hybvr
