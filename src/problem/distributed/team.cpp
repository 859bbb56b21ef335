#include "problem/distributed/team.hpp"

#include <algorithm>

namespace hybvr {

void Team::reduce(std::int32_t operation, Span values) {
    if (!reduce_) return;
    ++rounds;
    bytes_passed += static_cast<Index>(values.size_bytes());
    const std::int32_t code = reduce_.function(reduce_.user, operation, values.data(), std::ssize(values));
    broken_ = code != 0;
    if (broken_) fail(HYBVR_CALLBACK_FAILED, "the reduction callback failed on rank ", rank_, " with code ", code);
}

void Team::note_failure(Failure failure) {
    failure_.fill(0);
    failure_[0] = failure.status;
    failure_[1] = rank_;
    std::copy_n(failure.message.begin(), std::min(failure.message.size(), failure_.size() - 3), failure_.begin() + 2);
}

void Team::sum_or_fail(Span values) {
    const bool failed = failure_[0] != 0;
    if (failed) std::fill(values.begin(), values.end(), 0);
    values.back() = failed ? 1 : 0;
    sum(values);
    if (values.back() == 0) return;
    shared_a_failure_ = true;

    // A maximum elects the one failure that all will report. Errors win over requests to stop, and among equals the
    // lowest rank wins. The others zero their records, so that a sum then acts as a broadcast from the winner.
    const double claim = !failed ? 0 : (failure_[0] < 0 ? 0x1p33 : 0x1p32) - rank_;
    double strongest = claim;
    max({&strongest, 1});
    if (strongest != claim) failure_.fill(0);
    sum(failure_);
    const std::string message(failure_.begin() + 2, std::find(failure_.begin() + 2, failure_.end(), 0));
    const auto status = static_cast<hybvr_status>(failure_[0]);
    // The message names the rank, unless it is about a limit or a stall, which concern all, or names a rank already.
    if ((status > 0 && status != HYBVR_STOPPED) || message.starts_with("rank ")) fail(status, message);
    fail(status, "rank ", static_cast<Index>(failure_[1]), ": ", message);
}

} // namespace hybvr
