// What a new thread inherits from the thread that makes it. A reused thread takes these from each borrower instead,
// so that a solve cannot tell it from a new one.
#pragma once

#include "support/platform.hpp"

#include <cfenv>
#include <csignal>

namespace hybvr {

struct ThreadSettings {
    static ThreadSettings of_this_thread();

    // Only a privileged thread can raise its priority, so a thread keeps the one that it started with.
    platform::ThreadPriority priority;
    platform::CoreSet cores;
    std::fenv_t floating_point{}; // the rounding mode and the treatment of subnormals, with all traps masked
    sigset_t blocked_at_work{};
    // A thread without work takes no signal that was sent to the process, which the host may be waiting for.
    sigset_t blocked_at_rest{};
};

} // namespace hybvr
