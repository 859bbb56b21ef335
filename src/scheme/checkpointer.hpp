// Saves a loop's state as its solver's plan says, and restores it.
#pragma once

#include "scheme/checkpoint.hpp"
#include "scheme/loop.hpp"

namespace hybvr {

class Checkpointer {
  public:
    // `components` is the sum of hash_components over all ranks.
    Checkpointer(Solver &solver, const Problem &problem, std::array<double, 2> components, Monitor &monitor);

    // Keeps the state in the solver, and writes the file if it is due.
    void save(Loop &loop);
    // Writes the file if it is behind.
    void flush();
    // Starts the loop from a checkpoint of this problem and these options. It may use x as the start.
    void restore(std::span<const unsigned char> bytes, Loop &loop, Span x);

  private:
    Solver &solver_;
    const Problem &problem_;
    Monitor &monitor_;
    CheckpointHead head_;
    Bytes spare_;
    double written_at_ = -infinity;
    bool behind_ = false;
};

} // namespace hybvr
