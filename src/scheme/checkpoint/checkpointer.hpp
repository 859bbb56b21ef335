// Saves a loop's state as its solver's plan says, and restores it.
#pragma once

#include "problem/distributed/team.hpp"
#include "scheme/checkpoint/format.hpp"
#include "scheme/iteration.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

// What tells a problem's components from those of another, over all its ranks.
struct HashedComponents {
    ComponentHashes hashes;
    // Only the rank that reads a checkpoint learns its format, so a team finds this in advance.
    std::optional<std::uint64_t> format_1_hash;
};
HashedComponents hash_alone(const Problem &problem);
// Every rank must call it.
HashedComponents hash_together(const Problem &problem, Team &team);

class Checkpointer {
  public:
    Checkpointer(Solver &solver, const Problem &problem, const HashedComponents &components, Monitor &monitor);
    ~Checkpointer();
    Checkpointer(const Checkpointer &) = delete;
    Checkpointer &operator=(const Checkpointer &) = delete;

    // Keeps the state in the solver, and writes the file if it is due.
    void save(Iteration &loop);
    // Writes the file if it is behind.
    void flush();

    // Resuming takes two steps, and the loop is built between them. The first refuses a checkpoint of another problem.
    // Where a default has changed since, it gives the solver the old one for as long as this object lives.
    Checkpoint open(std::span<const unsigned char> bytes);
    // The second refuses other options, and restores the counters. It returns true if it has restored the loop too.
    // If not, it has put the stored point in x, and a new loop must start there, since this one may be partly filled.
    bool restore(Checkpoint &stored, Iteration &loop, Span x);

  private:
    void require_same_problem(const Checkpoint &stored) const;
    void require_same_options(const Checkpoint &stored) const;
    std::vector<CheckpointHead::Option> own_options(Digits digits) const;

    Solver &solver_;
    const Problem &problem_;
    Monitor &monitor_;
    std::optional<std::uint64_t> format_1_hash_;
    std::optional<Options> callers_options_; // to put back, if the solver was given an old default
    CheckpointHead head_;
    Bytes spare_;
    double written_at_ = -infinity;
    bool behind_ = false;
};

} // namespace hybvr
