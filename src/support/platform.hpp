// Everything that the library and the command ask of Linux beyond POSIX. Each call says what it does elsewhere.
// The library and the command each compile it, so it needs nothing of either.
#pragma once

// Defining HYBVR_POSIX_ONLY selects the fallbacks on Linux too, so that they can be tested there.
#if defined(__linux__) && !defined(HYBVR_POSIX_ONLY)
#define HYBVR_LINUX 1
#include <sched.h>
#include <semaphore.h>
#else
#define HYBVR_LINUX 0
#endif

#include <atomic>
#include <cstddef>
#include <filesystem>

// Has the loader call function(argc, argv, environment) before the constructors of all libraries. Only glibc offers
// this, and only to a program. Elsewhere the function is never called.
#if HYBVR_LINUX && defined(__GLIBC__)
#define HYBVR_RUN_BEFORE_LIBRARIES_START(function)                                                                     \
    [[gnu::used, gnu::section(".preinit_array")]] void (*run_##function)(int, char **, char **) = function
#else
#define HYBVR_RUN_BEFORE_LIBRARIES_START(function)                                                                     \
    [[maybe_unused]] void (*const run_##function)(int, char **, char **) = function
#endif

namespace hybvr::platform {

// ---- Cores ----

// Cores that a thread may run on. It allocates nothing, so it can be used before main. The set is empty on other
// systems, and on a machine with more cores than it can hold.
class CoreSet {
  public:
    static CoreSet of_this_thread();
    static CoreSet current_core();

    int count() const;
    // Returns false, with nothing changed, if the set is empty or the system refuses it.
    bool confine_this_thread() const;

  private:
#if HYBVR_LINUX
    cpu_set_t cores_{};
#endif
};

// How many threads can be at work at once: the cores that the calling thread may run on, or fewer if a control group
// rations the processor time of the process. Elsewhere, the cores of the machine.
int usable_cores();

// ---- Threads ----

struct ThreadPriority {
    static ThreadPriority of_this_thread();

    int policy = 0;
    int real_time_level = 0;
    int niceness = 0;

    bool operator==(const ThreadPriority &) const = default;
};

// The name shows in debuggers and in `top`. Elsewhere this does nothing.
void name_this_thread(const char *name);
// Elsewhere this is false, except on macOS.
bool on_main_thread();
// Whether the main thread has called pthread_exit, leaving the process to its other threads. Elsewhere this is true, so
// that no thread of ours waits for ever on its account.
bool main_thread_may_have_ended();
// How many threads other than the caller are running, or waiting for a core. Elsewhere, 0.
int other_busy_threads();

// A semaphore that holds no lock, so a forked child can go on using it. It may be constinit. macOS has no unnamed
// semaphores, so elsewhere it is a counter that a waiting thread looks at between short sleeps.
class Semaphore {
  public:
    // Sets the count to zero. This must come before any other call.
    void start();
    bool try_take();
    void take();
    void give();

  private:
#if HYBVR_LINUX
    sem_t count_{};
#else
    std::atomic<int> count_ = 0;
#endif
};

// ---- Memory, in bytes ----

// All the memory of the machine. It is infinite if the system does not say.
double machine_memory();
// The least of the machine's free memory and the limits of the process's control groups. Elsewhere, machine_memory().
double free_memory();
// What counts towards RLIMIT_AS or RLIMIT_DATA so far. It allocates nothing. Elsewhere, 0.
double memory_charged_to(int resource);

// Both are advice, and do nothing elsewhere. The second takes a block from malloc.
void ask_for_huge_pages(void *first_page, std::size_t bytes);
void ask_for_huge_pages_if_large(void *allocation);

// ---- Files ----

// Whether this is /dev/fd, under any of its names.
bool lists_own_descriptors(const std::filesystem::path &folder);
// Whether the links in this folder may stand for the open files of a process, as they do under /proc.
bool lists_open_files(const std::filesystem::path &folder);

// The extended attributes of an open file include its access control list and security label. This copies as many as
// we are allowed to. Elsewhere it does nothing.
void copy_attributes(int from, int to);
// Elsewhere this is false, since the attributes cannot be read.
bool surely_same_attributes(int first, int second);

// ---- Mathematics ----

// Unlike std::lgamma, it writes no global variable. Every system has the call behind it, though POSIX does not.
double log_gamma(double a);

} // namespace hybvr::platform
