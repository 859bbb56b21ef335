#include "run/startup.hpp"

#include "command.hpp"
#include "support/platform.hpp"
#include "write/output.hpp"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <string_view>

namespace hybvr::cli {
namespace {

// What the libraries and the parser of arguments allocate before the command can report a failure in its usual way.
constexpr std::size_t bytes_to_start = std::size_t{2} << 20U;
constexpr std::size_t bytes_per_blas_buffer = std::size_t{129} << 20U;

// The command links no BLAS itself. This finds a function of the one that the library has loaded, or gives null.
template <class Function>
Function *blas_function(const char *name) {
    return reinterpret_cast<Function *>(dlsym(RTLD_DEFAULT, name));
}

// An OpenMP build of OpenBLAS maps a work buffer for each of its threads as it loads, and tries for ever if that fails.
// It counts the cores of the machine, not those of the process, unless OMP_NUM_THREADS is less.
long buffers_that_blas_loads(char **environment) {
    constexpr int openmp_build = 2;
    const auto kind_of_openblas = blas_function<int()>("openblas_get_parallel");
    if (kind_of_openblas == nullptr || kind_of_openblas() != openmp_build) return 0;
    const long cores = std::max(sysconf(_SC_NPROCESSORS_CONF), 1L);
    constexpr std::string_view setting = "OMP_NUM_THREADS=";
    for (; *environment != nullptr; ++environment) {
        if (!std::string_view(*environment).starts_with(setting)) continue;
        if (const long asked = std::atol(*environment + setting.size()); asked > 0) return std::min(asked, cores);
    }
    return cores;
}

bool can_map(std::size_t bytes) {
    void *trial = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

void refuse_to_start_without_room(char **environment) {
    const long buffers = buffers_that_blas_loads(environment);
    if (can_map(bytes_to_start + buffers * bytes_per_blas_buffer)) return;
    print_message("hybvr: too little memory to start; raise the limit (ulimit -v or ulimit -d)");
    print_message(buffers > 1 ? ", or set OMP_NUM_THREADS=1\n" : "\n");
    _exit(exit_failure);
}

// As it loads, the usual build of OpenBLAS starts a thread for each core that it sees, and each maps 128 MiB or hangs
// in the attempt. The command has no use for those threads, and a change to the environment this early would be lost.
// So the process keeps to one core while its libraries load.
constinit platform::CoreSet cores_at_start;
bool cores_are_hidden = false;

void hide_cores() {
    cores_at_start = platform::CoreSet::of_this_thread();
    cores_are_hidden = cores_at_start.count() > 0 && platform::CoreSet::current_core().confine_this_thread();
}

void before_libraries_start(int, char **, char **environment) {
    refuse_to_start_without_room(environment);
    if (blas_function<int()>("openblas_get_parallel") != nullptr) hide_cores();
}

HYBVR_RUN_BEFORE_LIBRARIES_START(before_libraries_start);

// The loader runs the program's own constructors after those of all libraries.
[[gnu::constructor]] void after_libraries_start() {
    if (cores_are_hidden) cores_at_start.confine_this_thread();
}

} // namespace

void prepare_process() {
    // The solver's threads do the parallel work, and results then do not depend on OpenBLAS's settings.
    if (const auto set_threads = blas_function<void(int)>("openblas_set_num_threads")) set_threads(1);
    // A file that outgrows its limit is then a failed write, which we clean up after.
    std::signal(SIGXFSZ, SIG_IGN);
}

} // namespace hybvr::cli
