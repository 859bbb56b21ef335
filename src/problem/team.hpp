// The processes that share a sum, and the few things that they do together. Every call is collective.
#pragma once

#include "linalg/error.hpp"
#include "problem/problem.hpp"

#include <array>

namespace hybvr {

class Team {
  public:
    explicit Team(const Problem &problem) : reduce_(problem.reduce), rank_(problem.rank) {}

    int rank() const { return rank_; }
    bool leads() const { return rank_ == 0; }
    // Whether the reduction callback has failed, after which nothing more can be said.
    bool broken() const { return broken_; }

    void sum(Span values) { reduce(HYBVR_REDUCE_SUM, values); }
    void max(Span values) { reduce(HYBVR_REDUCE_MAX, values); }
    void broadcast(Span values) { reduce(HYBVR_REDUCE_BROADCAST, values); }

    // Runs this rank's part and then sums `values`, whose last entry is for its own use. If any rank's part
    // throws, then all throw the same error, which names that rank. Nothing else here allocates, so that a
    // rank without memory still has its say.
    template <class Part>
    void sum_after(const Part &part, Span values) {
        failure_[0] = 0;
        try {
            part();
        } catch (...) {
            note_failure(current_failure());
        }
        sum_or_fail(values);
    }
    template <class Part>
    void agree(const Part &part) {
        double failures = 0;
        sum_after(part, {&failures, 1});
    }

    Index rounds = 0;
    Index bytes_passed = 0;

  private:
    void reduce(std::int32_t operation, Span values);
    void note_failure(Failure failure);
    void sum_or_fail(Span values);

    Callback<hybvr_reduce_fn> reduce_;
    int rank_;
    bool broken_ = false;
    std::array<double, 512> failure_{}; // a status, this rank, and the characters of a message
};

} // namespace hybvr
