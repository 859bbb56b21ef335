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

// Four bytes travel as one exact number, which survives any reduction's arithmetic.
void Team::broadcast(Bytes &bytes) {
    std::vector<std::uint32_t> words(bytes.size() / 4 + 1);
    std::copy(bytes.begin(), bytes.end(), reinterpret_cast<unsigned char *>(words.data()));
    Vector numbers(words.begin(), words.end());
    broadcast(numbers);
    std::copy(numbers.begin(), numbers.end(), words.begin());
    std::copy_n(reinterpret_cast<const unsigned char *>(words.data()), bytes.size(), bytes.begin());
}

void Team::sum_after(const std::function<void()> &part, Span values) {
    // The status, then the message's characters. On the stack, since the failure may be a lack of memory.
    std::array<double, 512> failure{};
    try {
        part();
    } catch (...) {
        const Failure caught = current_failure();
        failure[0] = caught.status;
        std::copy_n(caught.message.begin(), std::min(caught.message.size(), failure.size() - 2), failure.begin() + 1);
        std::fill(values.begin(), values.end(), 0);
    }
    values.back() = failure[0] != 0 ? 1 : 0;
    sum(values);
    if (values.back() == 0) return;

    double lowest = failure[0] != 0 ? -rank_ : -1e300;
    max({&lowest, 1});
    if (lowest != -rank_) failure.fill(0);
    sum(failure);
    const std::string message(failure.begin() + 1, std::find(failure.begin() + 1, failure.end(), 0));
    fail(static_cast<hybvr_status>(failure[0]), "rank ", static_cast<Index>(-lowest), ": ", message);
}

void Team::agree(const std::function<void()> &part) {
    double failures = 0;
    sum_after(part, {&failures, 1});
}

} // namespace hybvr
