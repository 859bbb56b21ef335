// The threads that all solves share. They outlive a solve because some hosts never release what they set up for a
// thread that has called them back: Julia dies after about 32,000 of them.
//
// The pool grows to the most threads that were ever in use at once, so a solve never waits for another, not even for
// the one whose callback started it. A forked child starts threads of its own, and unloading the library ends them all.
#pragma once

#include "support/worker_thread.hpp"

#include <span>
#include <vector>

namespace hybvr {

// Threads that the owner of this object has to itself, until it is destroyed.
class BorrowedThreads {
  public:
    BorrowedThreads() = default;
    BorrowedThreads(const BorrowedThreads &) = delete;
    BorrowedThreads &operator=(const BorrowedThreads &) = delete;
    ~BorrowedThreads();

    // The first `count` threads. Any that are missing are borrowed now, and take the settings of the calling thread.
    std::span<WorkerThread *const> first(int count);

  private:
    std::vector<WorkerThread *> threads_;
};

} // namespace hybvr
