// The processes that share a sum, and the few things that they do together. Every call is collective. A problem
// without a reduction callback has a team of one, whose calls send nothing.
#pragma once

#include "problem/problem.hpp"
#include "support/error.hpp"

#include <array>

namespace hybvr {

class Team {
  public:
    explicit Team(const Problem &problem) : reduce_(problem.reduce), rank_(problem.rank) {}

    int rank() const { return rank_; }
    bool leads() const { return rank_ == 0; }
    // Whether the reduction callback has failed, after which the ranks can no longer communicate.
    bool broken() const { return broken_; }

    void sum(Span values) { reduce(HYBVR_REDUCE_SUM, values); }
    void max(Span values) { reduce(HYBVR_REDUCE_MAX, values); }
    void broadcast(Span values) { reduce(HYBVR_REDUCE_BROADCAST, values); }

    // Runs this rank's part and then sums `values` over the ranks. The last entry is reserved for counting failures. If
    // any rank's part throws, then all ranks throw the same error, which names that rank. The exchange allocates
    // nothing, so that a rank that is out of memory can still report it.
    template <class Part>
    void sum_after(const Part &part, Span values) {
        if (!reduce_) return part();
        failure_[0] = 0;
        try {
            part();
        } catch (...) {
            note_failure(current_failure());
        }
        sum_or_fail(values);
    }
    // The same with nothing to sum: either the part succeeds on all ranks, or all throw.
    template <class Part>
    void agree(const Part &part) {
        double failures = 0;
        sum_after(part, {&failures, 1});
    }

    // A broadcast for use inside in_step. It first checks that no rank has failed.
    void share(Span values) {
        agree([] {});
        broadcast(values);
    }
    // Runs a procedure in which each exchange starts with `agree` or `share`, and any rank may throw in between. That
    // rank reports its failure to the others' next exchange, so all end with the same error and none waits for ever.
    template <class Procedure>
    void in_step(const Procedure &procedure) {
        std::exception_ptr failure;
        shared_a_failure_ = false;
        try {
            procedure();
        } catch (...) {
            if (shared_a_failure_ || broken_) throw;
            failure = std::current_exception();
        }
        agree([&] {
            if (failure) std::rethrow_exception(failure);
        });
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
    bool shared_a_failure_ = false;
    std::array<double, 512> failure_{}; // a status, this rank, and the characters of a message
};

} // namespace hybvr
