// The processes that share a sum, and the few things that they do together. Every call is collective.
#pragma once

#include "linalg/archive.hpp"
#include "problem/problem.hpp"

#include <functional>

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
    // Rank 0's bytes, whose number all know already.
    void broadcast(Bytes &bytes);

    // Runs this rank's part and then sums `values`, whose last entry is for its own use. If any rank's part
    // throws, then all throw the error of the lowest such rank, and name it.
    void sum_after(const std::function<void()> &part, Span values);
    void agree(const std::function<void()> &part);

    Index rounds = 0;
    Index bytes_passed = 0;

  private:
    void reduce(std::int32_t operation, Span values);

    Callback<hybvr_reduce_fn> reduce_;
    int rank_;
    bool broken_ = false;
};

} // namespace hybvr
