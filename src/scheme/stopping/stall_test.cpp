#include "scheme/stopping/stall_test.hpp"

#include <bit>

namespace hybvr {
namespace {

// A fall counts if it exceeds both these shares: of the rounding of P, and of the rounding of all that P has fallen by.
// They are below 1 because falls are computed from gradients once the values are too close.
constexpr double least_share_of_rounding = 0.1;
constexpr double least_share_of_decrease = 1e-3 * epsilon;
// Newton's method gains at once or never. First-order methods have plateaus, which grow with the length of the solve.
constexpr Index newton_patience = 8;
constexpr Index first_order_patience = 40;
constexpr Index stagnant_after_one_in = 4;
constexpr Index most_idle_rounds = Index{1} << 48U;

} // namespace

void StallTest::observe(const RoundReport &round, const Progress &progress) {
    if (round.step_changed) least_residual_ = round.residual; // since the residual scales with the step
    const bool halved = round.residual < 0.5 * least_residual_;
    if (halved) least_residual_ = round.residual;
    const bool fell = round.record_fall > std::max(least_share_of_rounding * progress.rounding,
                                                   least_share_of_decrease * progress.decrease);
    idle_ = halved || fell || round.step_changed || round.wandering ? 0 : idle_ + 1;
    patience_ = round.by_newton ? newton_patience : first_order_patience + std::ssize(progress.falls) / 2;
}

bool StallTest::stagnant() const { return idle_ > 0 && idle_ >= patience_ / stagnant_after_one_in; }

bool StallTest::last_look_is_due() const {
    return stagnant() && (std::has_single_bit(static_cast<std::uint64_t>(idle_)) || stalled());
}

void StallTest::transfer(Archive &archive) {
    archive(idle_, patience_, least_residual_);
    Archive::expect(idle_ >= 0 && idle_ < most_idle_rounds);
}

} // namespace hybvr
