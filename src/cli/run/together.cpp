#include "run/together.hpp"

#include <algorithm>
#include <optional>
#include <vector>

namespace hybvr::cli {

Failure current_failure() {
    try {
        throw;
    } catch (const Failure &failure) {
        return failure;
    } catch (const BadValue &fault) {
        return Failure(fault.what());
    } catch (const std::bad_alloc &) {
        return Failure("out of memory", HYBVR_OUT_OF_MEMORY);
    } catch (const std::exception &other) {
        return Failure(other.what(), HYBVR_INTERNAL_ERROR);
    }
}

void together(const Team &team, const std::function<void()> &step) {
    // Each rank's failure as numbers: its status, then the bytes of its message.
    std::vector<double> encoded;
    try {
        step();
    } catch (...) {
        const Failure failure = current_failure();
        encoded.push_back(failure.status);
        for (const char c : std::string_view(failure.what())) encoded.push_back(c);
    }
    std::vector<double> lengths(team.ranks);
    lengths[team.rank] = static_cast<double>(encoded.size());
    team.sum(lengths);
    const auto failed = [](double length) { return length > 0; };
    const auto first = std::find_if(lengths.begin(), lengths.end(), failed);
    if (first == lengths.end()) return;

    const auto rank = first - lengths.begin();
    if (rank != team.rank) encoded.assign(static_cast<std::size_t>(*first), 0);
    team.sum(encoded);
    std::string message = std::all_of(lengths.begin(), lengths.end(), failed) ? "" : join("rank ", rank, ": ");
    for (const double c : std::span(encoded).subspan(1)) message += static_cast<char>(c);
    throw Failure(message, static_cast<hybvr_status>(encoded.front()));
}

} // namespace hybvr::cli
