#include "base/limits.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "support/platform.hpp"

#include <sys/resource.h>

#include <algorithm>

namespace hybvr::cli {

double available_memory() {
    double bytes = platform::free_memory();
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
        rlimit limit{};
        if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
            bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
    }
    return bytes;
}

void Limits::require_memory(double bytes, const std::string &what) const {
    if (bytes <= memory) return;
    throw Failure(
        join(what, " would need about ", size_text(bytes), " of memory, and ", size_text(memory), " is available"),
        HYBVR_OUT_OF_MEMORY);
}

} // namespace hybvr::cli
