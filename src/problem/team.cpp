#include "problem/team.hpp"

#include <algorithm>

namespace hybvr {

void Team::reduce(std::int32_t operation, Span values) {
    ++rounds;
    bytes_passed += static_cast<Index>(values.size_bytes());
    const std::int32_t code = reduce_.function(reduce_.user, operation, values.data(), std::ssize(values));
    broken_ = code != 0;
    if (broken_) fail(HYBVR_CALLBACK_FAILED, "the reduction callback failed on rank ", rank_, " with code ", code);
}

void Team::note_failure(Failure failure) {
    failure_.fill(0);
    failure_[0] = failure.status;
    std::copy_n(failure.message.begin(), std::min(failure.message.size(), failure_.size() - 2), failure_.begin() + 1);
}

void Team::sum_or_fail(Span values) {
    const bool failed = failure_[0] != 0;
    if (failed) std::fill(values.begin(), values.end(), 0);
    values.back() = failed ? 1 : 0;
    sum(values);
    if (values.back() == 0) return;

    // Errors come before requests to stop, and then low ranks before high ones.
    constexpr double error_bonus = 0x1p32;
    const double claim = failed ? (failure_[0] < 0 ? error_bonus : 0) - rank_ : -error_bonus;
    double strongest = claim;
    max({&strongest, 1});
    if (strongest != claim) failure_.fill(0);
    sum(failure_);
    const std::string message(failure_.begin() + 1, std::find(failure_.begin() + 1, failure_.end(), 0));
    const auto status = static_cast<hybvr_status>(failure_[0]);
    // A limit or a stall is no one rank's doing, and rank 0 may be passing on another's error.
    if ((status > 0 && status != HYBVR_STOPPED) || message.starts_with("rank ")) fail(status, message);
    fail(status, "rank ", static_cast<Index>((status < 0 ? error_bonus : 0) - strongest), ": ", message);
}

} // namespace hybvr
