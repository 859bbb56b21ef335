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

    double lowest = failed ? -rank_ : -1e300;
    max({&lowest, 1});
    if (lowest != -rank_) failure_.fill(0);
    sum(failure_);
    const std::string message(failure_.begin() + 1, std::find(failure_.begin() + 1, failure_.end(), 0));
    const auto status = static_cast<hybvr_status>(failure_[0]);
    // Rank 0 may be passing on another's error.
    if (message.starts_with("rank ")) fail(status, message);
    fail(status, "rank ", static_cast<Index>(-lowest), ": ", message);
}

} // namespace hybvr
