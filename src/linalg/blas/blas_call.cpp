#include "linalg/blas/blas_call.hpp"

#include "linalg/blas/blas_buffers.hpp"
#include "linalg/blas/openblas.hpp"
#include "support/error.hpp"
#include "support/platform.hpp"
#include "support/process.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <mutex>
#include <thread>
#include <utility>

namespace hybvr::linalg {
namespace {

// A solve that is overtaken by exit waits to be ended with the process. It fails only if exit takes this long, which
// suggests that some destructor is waiting for the solve.
constexpr std::chrono::seconds wait_for_end_of_process{5};

// OpenBLAS's table of buffers has twice MAX_THREADS entries, and at least 50. Half are left for its own threads.
int most_calls_at_once() {
    if (!blas_is_openblas()) return std::numeric_limits<int>::max();
    if (openblas_get_parallel() == 0) return 1;
    constexpr int half_of_smallest_table = 25;
    constexpr std::string_view key = "MAX_THREADS=";
    const char *setting = std::strstr(openblas_get_config(), key.data());
    return std::max(half_of_smallest_table, setting != nullptr ? std::atoi(setting + key.size()) : 0);
}

// A call needs a ticket, and there is one ticket for each work buffer. Whoever holds them all has BLAS to itself.
class BlasTickets {
  public:
    void take() {
        if (!recalled_ && free_.try_take()) return;
        std::unique_lock lock(mutex_);
        if (ended_) {
            lock.unlock();
            std::this_thread::sleep_for(wait_for_end_of_process);
            fail(HYBVR_STOPPED, "the process is exiting");
        }
        if (issued_ == 0) issue_first();
        if (free_.try_take()) return;
        if (issued_ < most_) try_to_issue_another();
        free_.take();
    }

    void give_back() { free_.give(); }

    void before_fork() {
        mutex_.lock();
        recall_all();
    }

    // This serves the child too: no other thread can have held a ticket, or waited for one, while we held the mutex.
    void after_fork() {
        release_all();
        mutex_.unlock();
    }

    void end() {
        const std::lock_guard lock(mutex_);
        recall_all();
        ended_ = true;
    }

  private:
    void issue_first() {
        map_first_blas_buffer();
        free_.start();
        most_ = most_calls_at_once();
        issued_ = 1;
        release_all();
    }

    void try_to_issue_another() {
        recall_all();
        try {
            if (map_another_blas_buffer(issued_ + 1))
                ++issued_;
            else
                most_ = issued_;
        } catch (...) {
            release_all();
            throw;
        }
        release_all();
    }

    void recall_all() {
        recalled_ = true;
        for (int k = 0; k < issued_; ++k) free_.take();
    }

    void release_all() {
        for (int k = 0; k < issued_; ++k) give_back();
        recalled_ = issued_ == 0;
    }

    platform::Semaphore free_;
    // While this is set, callers queue at the mutex, so that they cannot snatch the tickets that are being recalled.
    std::atomic<bool> recalled_ = true;
    std::mutex mutex_; // guards the rest
    int issued_ = 0;
    int most_ = 0;
    bool ended_ = false;
};

constinit BlasTickets blas_tickets;
// A signal handler that forks or exits may have interrupted a call, and must not wait for that call to end.
thread_local bool in_blas_call = false;

// OpenBLAS loads first, so these run before its own handler for fork, and before its destructor.
[[gnu::constructor]] void pause_blas_calls_for_fork() {
    const auto before = [] {
        if (!in_blas_call) blas_tickets.before_fork();
    };
    const auto after = [] {
        if (!in_blas_call) blas_tickets.after_fork();
    };
    pthread_atfork(before, after, after);
}

[[gnu::destructor]] void end_blas_calls_for_exit() {
    // The flag stays set, so the exiting thread itself may still solve in a later destructor.
    if (process::is_exiting() && !std::exchange(in_blas_call, true)) blas_tickets.end();
}

} // namespace

BlasCall::BlasCall() : nested_(std::exchange(in_blas_call, true)) {
    if (nested_) return;
    try {
        blas_tickets.take();
    } catch (...) {
        in_blas_call = false;
        throw;
    }
}

BlasCall::~BlasCall() {
    if (nested_) return;
    blas_tickets.give_back();
    in_blas_call = false;
}

} // namespace hybvr::linalg
