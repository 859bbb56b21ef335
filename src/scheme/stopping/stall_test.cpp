#include "scheme/stopping/stall_test.hpp"

#include <bit>

namespace hybvr {
namespace {

// A fall counts if it exceeds this share of the rounding of P, or of the target if that is less. Such small falls can
// be seen, because they are computed from gradients once the values are too close.
constexpr double least_share_of_rounding = 0.1;
constexpr double least_share_of_target = 1e-3;
// It must also exceed this share of all that P has fallen by. With gradients in single precision, the share is about a
// hundred times the square of their rounding.
constexpr double least_share_of_decrease = 1e-3 * epsilon;
constexpr double least_share_if_coarse = 1e-12;
// Newton's method gains at once or never. First-order methods have plateaus, which grow with the length of the solve.
constexpr Index newton_patience = 8;
constexpr Index first_order_patience = 40;
// A method that explores would find a step if there were one, so this many refusals use up any patience.
constexpr Index refusals_of_a_stall = 5;
constexpr Index stagnant_after_one_in = 4;
constexpr Index most_idle_rounds = Index{1} << 48U;

} // namespace

void StallTest::observe(const RoundReport &round, const Progress &progress) {
    if (round.step_changed) least_residual_ = round.residual; // since the residual scales with the step
    const bool halved = round.residual < 0.5 * least_residual_;
    if (halved) least_residual_ = round.residual;
    since_halving_ = halved || round.residual == 0 ? 0 : since_halving_ + 1;
    const double noise = std::max(least_share_of_rounding * progress.rounding, progress.jitter);
    // Once x has been a fixed point to the last bit, it can only circle among its neighbours, and that feigns falls.
    const bool circles = least_residual_ == 0;
    const double least_fall =
        std::max({circles ? noise : std::min(noise, least_share_of_target * progress.target),
                  (progress.coarse_gradient ? least_share_if_coarse : least_share_of_decrease) * progress.decrease,
                  progress.prox_noise});
    const bool fell = round.record_fall > least_fall;
    const Index weight =
        round.method.explores && round.refused ? std::max<Index>(1, patience_ / refusals_of_a_stall) : 1;
    // The errors of a prox that is too rough for the tolerance can feign either of these for ever.
    const bool recovering = (round.step_changed || round.wandering) && !(progress.prox_noise > progress.allowed());
    idle_ = halved || fell || recovering ? 0 : idle_ + weight;
    patience_ = round.method.second_order ? newton_patience : first_order_patience + std::ssize(progress.falls) / 2;
}

bool StallTest::stagnant() const { return idle_ > 0 && idle_ >= patience_ / stagnant_after_one_in; }

bool StallTest::last_look_is_due() const {
    return stagnant() && (std::has_single_bit(static_cast<std::uint64_t>(idle_)) || stalled());
}

void StallTest::transfer(Archive &archive) {
    archive(idle_, patience_, least_residual_, since_halving_);
    Archive::expect(idle_ >= 0 && idle_ < most_idle_rounds);
}

} // namespace hybvr
