// The file has three parts: what all systems share, Linux, and the fallbacks.
#include "support/platform.hpp"

#include "support/control_groups.hpp"
#include "support/descriptor.hpp"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#if HYBVR_LINUX
#include <dirent.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#endif

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <map>
#include <string>
#include <thread>

#ifdef __APPLE__
// macOS declares this only if _REENTRANT is defined.
extern "C" double lgamma_r(double, int *);
#endif

namespace hybvr::platform {
namespace {

int machine_cores() { return std::max(1, static_cast<int>(std::thread::hardware_concurrency())); }

bool is_same_folder(const std::filesystem::path &first, const std::filesystem::path &second) {
    std::error_code absent;
    const std::filesystem::path resolved = std::filesystem::canonical(first, absent);
    return !absent && resolved == std::filesystem::canonical(second, absent);
}

} // namespace

double machine_memory() {
#ifdef _SC_PHYS_PAGES
    if (const long pages = sysconf(_SC_PHYS_PAGES); pages > 0)
        return static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
    return std::numeric_limits<double>::infinity();
}

double log_gamma(double a) {
    int sign = 0;
    return ::lgamma_r(a, &sign);
}

#if HYBVR_LINUX

namespace {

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

// Finding the ration takes longer than a small solve, so it is read once. The guard of a static variable is avoided,
// since a forked child could inherit it locked.
double rationed_cores() {
    static constinit std::atomic<double> cores = 0;
    if (cores == 0) cores = std::ceil(control_groups::core_limit());
    return cores;
}

std::map<std::string, std::string> attributes_of(int file) {
    constexpr std::size_t largest = 65536; // the kernel's limit, on a value and on the list of names
    std::string names(largest, '\0');
    names.resize(std::max<ssize_t>(flistxattr(file, names.data(), names.size()), 0));
    std::map<std::string, std::string> attributes;
    for (std::size_t start = 0; start < names.size(); start = names.find('\0', start) + 1) {
        std::string value(largest, '\0');
        value.resize(std::max<ssize_t>(fgetxattr(file, &names[start], value.data(), value.size()), 0));
        attributes.emplace(&names[start], std::move(value));
    }
    return attributes;
}

} // namespace

CoreSet CoreSet::of_this_thread() {
    CoreSet set;
    return sched_getaffinity(0, sizeof set.cores_, &set.cores_) == 0 ? set : CoreSet();
}

CoreSet CoreSet::current_core() {
    CoreSet set;
    if (const int core = sched_getcpu(); core >= 0 && core < CPU_SETSIZE) CPU_SET(core, &set.cores_);
    return set;
}

int CoreSet::count() const { return CPU_COUNT(&cores_); }

bool CoreSet::confine_this_thread() const { return sched_setaffinity(0, sizeof cores_, &cores_) == 0; }

int usable_cores() {
    const int allowed = CoreSet::of_this_thread().count();
    return static_cast<int>(std::min<double>(allowed > 0 ? allowed : machine_cores(), rationed_cores()));
}

// The kernel answers for the calling thread and not for the whole process. For that reason musl refuses to pass on the
// first two calls, so they are made directly.
ThreadPriority ThreadPriority::of_this_thread() {
    sched_param parameters{};
    syscall(SYS_sched_getparam, 0, &parameters);
    return {static_cast<int>(syscall(SYS_sched_getscheduler, 0)), parameters.sched_priority,
            getpriority(PRIO_PROCESS, 0)};
}

void name_this_thread(const char *name) { pthread_setname_np(pthread_self(), name); }

bool on_main_thread() { return own_thread_number() == getpid(); }

bool main_thread_may_have_ended() { return state_of_thread(getpid()) == 'Z'; }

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

void Semaphore::start() { sem_init(&count_, 0, 0); }

bool Semaphore::try_take() { return sem_trywait(&count_) == 0; }

void Semaphore::take() {
    while (sem_wait(&count_) != 0 && errno == EINTR) {
    }
}

void Semaphore::give() { sem_post(&count_); }

double free_memory() {
    constexpr std::string_view key = "MemAvailable:";
    constexpr double kibibyte = 1024;
    const ProcText summary = read_proc_file("/proc/meminfo");
    const char *line = std::strstr(summary.data(), key.data());
    const double available = line != nullptr
                                 ? kibibyte * static_cast<double>(std::strtoll(line + key.size(), nullptr, 10))
                                 : machine_memory();
    return std::min(available, control_groups::memory_limit());
}

double memory_charged_to(int resource) {
    // The first field counts all pages of the process, and the sixth those of its data and stack.
    const int fields = resource == RLIMIT_AS ? 1 : 6;
    ProcText sizes = read_proc_file("/proc/self/statm");
    char *next = sizes.data();
    long pages = 0;
    for (int k = 0; k < fields; ++k) pages = std::strtol(next, &next, 10);
    return static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

void ask_for_huge_pages(void *first_page, std::size_t bytes) { madvise(first_page, bytes, MADV_HUGEPAGE); }

void ask_for_huge_pages_if_large(void *allocation) {
    constexpr std::size_t least_bytes = std::size_t{4} << 20U;
    const std::size_t bytes = malloc_usable_size(allocation);
    if (bytes < least_bytes) return;
    // Advice on only a part of the mapping would split it, and realloc would then have to copy.
    const std::size_t into_page = reinterpret_cast<std::uintptr_t>(allocation) % sysconf(_SC_PAGESIZE);
    ask_for_huge_pages(static_cast<char *>(allocation) - into_page, into_page + bytes);
}

bool lists_own_descriptors(const std::filesystem::path &folder) {
    return is_same_folder(folder, "/proc/self/fd") || is_same_folder(folder, "/proc/thread-self/fd");
}

bool lists_open_files(const std::filesystem::path &folder) {
    constexpr int proc_file_system = 0x9fa0; // PROC_SUPER_MAGIC in statfs(2), whose header does not come with musl
    struct statfs system {};
    return statfs(folder.c_str(), &system) == 0 && system.f_type == proc_file_system;
}

void copy_attributes(int from, int to) {
    const auto wanted = attributes_of(from);
    for (const auto &[name, value] : attributes_of(to))
        if (!wanted.contains(name)) fremovexattr(to, name.c_str());
    for (const auto &[name, value] : wanted) fsetxattr(to, name.c_str(), value.data(), value.size(), 0);
}

bool surely_same_attributes(int first, int second) { return attributes_of(first) == attributes_of(second); }

#else

CoreSet CoreSet::of_this_thread() { return {}; }
CoreSet CoreSet::current_core() { return {}; }
int CoreSet::count() const { return 0; }
bool CoreSet::confine_this_thread() const { return false; }
int usable_cores() { return machine_cores(); }

ThreadPriority ThreadPriority::of_this_thread() {
    int policy = 0;
    sched_param parameters{};
    pthread_getschedparam(pthread_self(), &policy, &parameters);
    return {policy, parameters.sched_priority, getpriority(PRIO_PROCESS, 0)};
}

void name_this_thread(const char * /*name*/) {}

bool on_main_thread() {
#ifdef __APPLE__
    return pthread_main_np() != 0;
#else
    return false;
#endif
}

bool main_thread_may_have_ended() { return true; }
int other_busy_threads() { return 0; }

void Semaphore::start() { count_ = 0; }

bool Semaphore::try_take() {
    for (int count = count_; count > 0;)
        if (count_.compare_exchange_weak(count, count - 1)) return true;
    return false;
}

void Semaphore::take() {
    constexpr std::chrono::microseconds pause{50};
    while (!try_take()) std::this_thread::sleep_for(pause);
}

void Semaphore::give() { ++count_; }

double free_memory() { return machine_memory(); }
double memory_charged_to(int /*resource*/) { return 0; }
void ask_for_huge_pages(void * /*first_page*/, std::size_t /*bytes*/) {}
void ask_for_huge_pages_if_large(void * /*allocation*/) {}

bool lists_own_descriptors(const std::filesystem::path &folder) { return is_same_folder(folder, "/dev/fd"); }

bool lists_open_files(const std::filesystem::path &folder) {
    std::error_code absent;
    return std::filesystem::canonical(folder, absent).string().starts_with("/proc/");
}

void copy_attributes(int /*from*/, int /*to*/) {}
bool surely_same_attributes(int /*first*/, int /*second*/) { return false; }

#endif

} // namespace hybvr::platform
