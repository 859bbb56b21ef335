#include "support/process.hpp"

#include "support/descriptor.hpp"

#include <dirent.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <utility>

namespace hybvr::process {
namespace {

std::atomic<bool> exit_is_watched = false;
std::atomic<bool> exit_has_begun = false;

// The start of a file under /proc, or an empty string. Memory may have run out, so nothing is allocated.
using ProcText = std::array<char, 256>;
ProcText read_proc_file(const char *path) {
    ProcText contents{};
    const Descriptor file(path, O_RDONLY);
    if (file && read(file.number(), contents.data(), contents.size() - 1) < 0) contents[0] = '\0';
    return contents;
}

// The kernel's letter for the state of a thread: R if it is running, Z if it has ended, and so on.
char state_of_thread(long thread) {
    std::array<char, 64> path{};
    std::snprintf(path.data(), path.size(), "/proc/self/task/%ld/stat", thread);
    const ProcText status = read_proc_file(path.data());
    // The line reads "number (name) state ...", and the name may itself hold brackets.
    const char *end_of_name = std::strrchr(status.data(), ')');
    return end_of_name != nullptr ? end_of_name[2] : '?';
}

long own_thread_number() { return syscall(SYS_gettid); }

} // namespace

// On exit, the handlers that were registered since main began run before any library's destructors. On unloading,
// a library's destructors run before its handlers.
void watch_for_exit() {
    if (!exit_is_watched && !exit_is_watched.exchange(true)) std::atexit([] { exit_has_begun = true; });
}

bool is_exiting() { return exit_has_begun; }

bool on_main_thread() { return own_thread_number() == getpid(); }

bool main_thread_has_ended() { return state_of_thread(getpid()) == 'Z'; }

int other_busy_threads() {
    DIR *threads = opendir("/proc/self/task");
    if (threads == nullptr) return 0;
    int busy = 0;
    while (const dirent *entry = readdir(threads)) {
        const long thread = std::strtol(entry->d_name, nullptr, 10);
        if (thread == 0 || thread == own_thread_number()) continue;
        const char state = state_of_thread(thread);
        // A thread is in state D during a short wait inside the kernel, such as for its turn to map memory.
        if (state == 'R' || state == 'D') ++busy;
    }
    closedir(threads);
    return busy;
}

double room_under_limits() {
    double room = std::numeric_limits<double>::infinity();
    // Each limit is paired with the field of /proc/self/statm that counts the pages charged to it.
    for (const auto &[resource, field] : {std::pair(RLIMIT_AS, 0), std::pair(RLIMIT_DATA, 5)}) {
        rlimit limit{};
        if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
        ProcText sizes = read_proc_file("/proc/self/statm");
        char *next = sizes.data();
        long pages = 0;
        for (int k = 0; k <= field; ++k) pages = std::strtol(next, &next, 10);
        const double used = static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE));
        room = std::min(room, static_cast<double>(limit.rlim_cur) - used);
    }
    return room;
}

} // namespace hybvr::process
