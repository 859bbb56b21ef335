#include "support/process.hpp"

#include "support/platform.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <limits>

namespace hybvr::process {
namespace {

std::atomic<bool> exit_is_watched = false;
std::atomic<bool> exit_has_begun = false;

} // namespace

// On exit, the handlers that were registered since main began run before any library's destructors. On unloading,
// a library's destructors run before its handlers.
void watch_for_exit() {
    if (!exit_is_watched && !exit_is_watched.exchange(true)) std::atexit([] { exit_has_begun = true; });
}

bool is_exiting() { return exit_has_begun; }

double room_under_limits() {
    double room = std::numeric_limits<double>::infinity();
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
        rlimit limit{};
        if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
        room = std::min(room, static_cast<double>(limit.rlim_cur) - platform::memory_charged_to(resource));
    }
    return room;
}

} // namespace hybvr::process
