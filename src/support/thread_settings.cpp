#include "support/thread_settings.hpp"

#include <pthread.h>

#include <initializer_list>

namespace hybvr {
namespace {

bool has_handler(int signal) {
    struct sigaction action {};
    return sigaction(signal, nullptr, &action) == 0 && action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

sigset_t signals_to_block_at_rest(const sigset_t &blocked_at_work) {
    sigset_t blocked;
    sigfillset(&blocked);
    // A thread raises these in itself, and blocking them would turn a fault that the host handles into a kill.
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS}) sigdelset(&blocked, fault);
    // Julia's profiler sends this to every thread that has ever run a callback, and waits for each to answer.
    if (has_handler(SIGUSR2) && sigismember(&blocked_at_work, SIGUSR2) == 0) sigdelset(&blocked, SIGUSR2);
    return blocked;
}

} // namespace

ThreadSettings ThreadSettings::of_this_thread() {
    ThreadSettings settings;
    settings.priority = platform::ThreadPriority::of_this_thread();
    settings.cores = platform::CoreSet::of_this_thread();

    std::fenv_t own;
    std::feholdexcept(&own);
    std::fegetenv(&settings.floating_point);
    std::fesetenv(&own);

    pthread_sigmask(SIG_SETMASK, nullptr, &settings.blocked_at_work);
    settings.blocked_at_rest = signals_to_block_at_rest(settings.blocked_at_work);
    return settings;
}

} // namespace hybvr
