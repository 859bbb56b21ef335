#include "linalg/blas/blas_buffers.hpp"

#include "linalg/blas/openblas.hpp"
#include "support/error.hpp"
#include "support/platform.hpp"
#include "support/process.hpp"

#include <dlfcn.h>
#include <sys/mman.h>

#include <chrono>
#include <cmath>
#include <thread>
#include <vector>

namespace hybvr::linalg {
namespace {

// A buffer takes 128 MiB and a few pages on x86-64, and less on most other processors.
constexpr std::size_t blas_buffer_mebibytes = 129;
constexpr std::size_t blas_buffer_bytes = blas_buffer_mebibytes << 20U;
// A call can wait for another call's buffer. So a further one is mapped only if this many more would still fit, which
// leaves the room to the caller's data.
constexpr int buffers_to_spare = 8;
constexpr std::chrono::milliseconds pause_for_busy_threads{2};
constexpr int most_pauses_for_busy_threads = 500;

double buffers_that_fit() { return std::floor(process::room_under_limits() / blas_buffer_bytes); }

// Another thread could take the room between our check and OpenBLAS's mapping. The likely takers are threads that
// have just started: OpenBLAS's own map their buffers, and others map a heap of half that size.
bool fits_beside_busy_threads(int buffers) {
    const double fitting = buffers_that_fit();
    return std::isinf(fitting) || fitting >= buffers + platform::other_busy_threads();
}

// This also finds the limits that are not the process's own, such as a kernel that does not overcommit.
bool can_map_buffer() {
    void *trial = mmap(nullptr, blas_buffer_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (trial == MAP_FAILED) return false;
    munmap(trial, blas_buffer_bytes);
    return true;
}

// Holding `count` buffers at once makes OpenBLAS map the one that it lacks.
bool try_to_hold_buffers(int count) {
    std::vector<void *> buffers(count);
    if (!can_map_buffer()) return false;
    if (blas_memory_alloc == nullptr || blas_memory_free == nullptr) return true;
    for (void *&buffer : buffers) buffer = blas_memory_alloc(0);
    for (void *buffer : buffers)
        if (buffer != nullptr) blas_memory_free(buffer);
    return true;
}

// OpenBLAS starts its threads as it loads, before any code of ours can run. Under a tight limit some never get their
// buffers, and its destructor would wait for them for ever. The next two functions spare the host that wait.
bool blas_threads_may_be_stuck = false;

[[gnu::constructor]] void stay_loaded_if_blas_threads_are_stuck() {
    if (!blas_is_openblas()) return;
    const int blas_threads = openblas_get_num_threads() - 1;
    blas_threads_may_be_stuck = blas_threads > 0 && buffers_that_fit() < blas_threads;
    if (Dl_info library{}; blas_threads_may_be_stuck && dladdr(&blas_threads_may_be_stuck, &library) != 0)
        dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

[[gnu::destructor]] void exit_without_waiting_for_blas_threads() {
    if (!blas_is_openblas()) return;
    const bool exits_under_limit = process::is_exiting() && std::isfinite(buffers_that_fit());
    if ((blas_threads_may_be_stuck || exits_under_limit) && &blas_server_avail != nullptr) blas_server_avail = 0;
}

} // namespace

void map_first_blas_buffer() {
    if (!blas_is_openblas()) return;
    // Threads that have just started may still take address space, so this waits up to a second for them. Other solves
    // soon go to sleep waiting for this buffer, and a thread that stays busy for longer has made its first mappings.
    for (int pauses = 0; pauses < most_pauses_for_busy_threads; ++pauses) {
        if (buffers_that_fit() < 1 || fits_beside_busy_threads(1)) break;
        std::this_thread::sleep_for(pause_for_busy_threads);
    }
    if (try_to_hold_buffers(1)) return;
    fail(HYBVR_OUT_OF_MEMORY, "out of memory: OpenBLAS needs ", blas_buffer_mebibytes,
         " MiB of address space for its work buffer; raise the limit (ulimit -v or ulimit -d)",
         openblas_get_num_threads() > 1 ? ", or set OPENBLAS_NUM_THREADS=1, as each of its threads needs as much" : "");
}

bool map_another_blas_buffer(int count) {
    return !blas_is_openblas() || (fits_beside_busy_threads(1 + buffers_to_spare) && try_to_hold_buffers(count));
}

} // namespace hybvr::linalg
