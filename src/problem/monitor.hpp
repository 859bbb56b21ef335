// Counts a solve's work and ends the solve, by an exception, when a limit is reached.
#pragma once

#include "support/types.hpp"

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>

namespace hybvr {

using CancelFlag = std::atomic<bool>;

class Monitor {
  public:
    // What earlier attempts at the same solve have used of its limits.
    struct Spent {
        double passes = 0;
        double seconds = 0;
    };
    struct Limits {
        double passes = infinity;
        double seconds = infinity;
        std::shared_ptr<const CancelFlag> cancel;
    };

    // Starts the clock and the counts afresh.
    void start(Limits limits);
    void set_earlier(Spent spent) { earlier_ = spent; }
    // Leaves only the cancel token in force.
    void lift_limits();
    void set_components(Index components) { components_ = static_cast<double>(components); }

    // Throws if the solve is cancelled or out of time. Cheap, and safe on any thread.
    void poll() const {
        if (watching_) check_cancel_and_clock();
    }
    // Throws if this many more component gradients would break the pass limit.
    void afford(double gradients) const;
    void count(double gradients) { tally.gradients += gradients; }
    void spend(double gradients) {
        afford(gradients);
        count(gradients);
    }
    // Counts other arithmetic, such as a factorisation, as the number of passes that would take as long.
    void charge(double passes) { tally.arithmetic += passes; }

    double passes() const { return tally.gradients / components_; }
    // The passes plus that other arithmetic. Decisions rest on this, never on the clock, so that solves reproduce.
    double work() const { return passes() + tally.arithmetic; }
    // These two include earlier attempts.
    double total_passes() const { return earlier_.passes + passes(); }
    double seconds() const;

    // The latest reason that something could not be evaluated, which is reported if shorter steps do not help.
    void note_failure(std::string reason);
    std::string failure() const;
    // How often that has happened. With threads, only whether it has grown is reproducible.
    Index failures() const { return failures_; }

    struct Tally {
        double gradients = 0;
        double arithmetic = 0;
    } tally;

  private:
    void check_cancel_and_clock() const;

    Limits limits_;
    Spent earlier_;
    bool watching_ = false;
    double components_ = 1;
    std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
    mutable std::mutex failure_mutex_;
    std::string failure_;
    Index failures_ = 0;
};

} // namespace hybvr
