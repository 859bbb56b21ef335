#include "scheme/stopping/estimate_test.hpp"

#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A small budget is no reason to judge a small problem without its Hessian.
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
    const double before = linalg::sum(earlier.last(std::min<Index>(length, std::ssize(earlier))));
    return latest / (1 - (latest < slowest_decay * before ? latest / before : slowest_decay));
}

EstimateTest::EstimateTest(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance)
    : setup_(setup), objective_(setup.objective), accelerator_(accelerator), hindsight_(objective_, tolerance),
      scout_(setup) {}

EstimateTest::Verdict EstimateTest::judge(const Point &current, const RoundReport &round, const Progress &progress,
                                          const StallTest &stall, double allowed, Retry &retry) {
    if (objective_.basis.fools_estimates()) return {.error = guess(current)};
    if (scout_.has_arrived(allowed)) return ask_scout(current, allowed);

    // The tests cost passes or arithmetic, so they are made only when a cheap guess says that they may pass.
    Verdict verdict{.error = guess(current)};
    const double cheap = !std::isnan(verdict.error) ? verdict.error : round.residual == 0 ? 0 : std::abs(round.fall);
    const bool promising = Estimate::whole_hessian * cheap <= allowed;
    if (!promising && !stall.stagnant()) return verdict;

    const bool due = (promising && retry.due(objective_.monitor.work(), round.residual)) || stall.last_look_is_due();
    if (const Estimate found = due ? estimate(current) : Estimate(); !std::isnan(found.remaining)) {
        const double error = std::abs(found.remaining);
        if (found.margin * error <= allowed) return {true, error};
        model_decides_ = objective_.sum.hessian() != nullptr && found.margin < infinity;
        if (model_decides_) verdict.error = error;
        constexpr double least_shortfall = 100; // of a model with no margin, which may have one later
        retry.postpone(objective_.monitor.work(), round.residual,
                       found.margin < infinity ? found.margin * error / allowed : least_shortfall);
    }
    if (model_decides_) return verdict;

    // A model that still predicts much has seen a flatter direction than the worst case allows for.
    constexpr double guess_margin = 1e3;
    const bool model_agrees = !round.method.explores || !(guess_margin * verdict.error > allowed);
    const auto shown_by_hindsight = [&] {
        return (model_agrees && hindsight_.rules_out_error(current, allowed, stall)) ||
               (round.method.explores && hindsight_.found_nothing(current, allowed, stall, progress.coarse()));
    };
    if (shown_by_hindsight()) return {true, std::fmin(cheap, allowed)};
    // The steps show no more curvature once they are lost in the rounding of x.
    constexpr double shortest_move = 100 * epsilon;
    const bool has_just_settled = stall.idle_rounds() == 1 && round.moved <= shortest_move * linalg::norm(current.x);
    if ((has_just_settled || stall.last_look_is_due()) && !progress.coarse()) {
        hindsight_.probe(current, allowed);
        if (shown_by_hindsight()) return {true, std::fmin(cheap, allowed)};
    }

    // A Newton method reaches the worst case in a round or two, unless rounding stops it.
    const bool suspect =
        stall.stagnant() || (!round.method.second_order && extrapolate_falls(progress.falls) <= allowed);
    if (round.method.explores || !due || !suspect || scout_.lead_over(current) > allowed) return verdict;
    scout_.explore(current, allowed, progress, hindsight_);
    return ask_scout(current, allowed);
}

EstimateTest::Verdict EstimateTest::ask_scout(const Point &current, double allowed) {
    const double lead = scout_.lead_over(current);
    return {lead + scout_.bound() <= allowed, std::max(lead, 0.0)};
}

Estimate EstimateTest::estimate(const Point &current) {
    if (accelerator_ != nullptr && !own_model_)
        if (const Estimate given = accelerator_->estimate(current); !std::isnan(given.remaining)) return given;
    if (!own_model_) own_model_ = make_own_model();
    return own_model_ ? own_model_->estimate(current) : Estimate();
}

// Null if no model that holds the whole Hessian is affordable.
UniqueAccelerator EstimateTest::make_own_model() const {
    FiniteSum &sum = objective_.sum;
    if (dense_metric_pays(sum, std::max(setup_.memory_bytes, always_affordable_bytes)))
        return make_dense_newton(setup_);
    if (sum.hessian() != nullptr && objective_.regulariser.smooth()) return make_newton_cg(setup_, *sum.hessian());
    return nullptr;
}

void EstimateTest::transfer(Archive &archive) {
    bool has_own_model = own_model_ != nullptr;
    archive(model_decides_, hindsight_, scout_, has_own_model);
    if (!has_own_model) return;
    if (!own_model_) own_model_ = make_own_model();
    Archive::expect(own_model_ != nullptr);
    archive(*own_model_);
}

} // namespace hybvr
