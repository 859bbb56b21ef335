#include "base/limits.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <limits>

namespace hybvr::cli {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

// The number after the word `key` in a file, or the file's first word if there is no key.
double number_in(const std::string &path, const std::string &key = "") {
    std::ifstream file(path);
    for (std::string word; word != key && file >> word;) {
    }
    double number = 0;
    return file >> number ? number : unlimited;
}

// A batch scheduler or a container may set its limit on any ancestor of the process's group.
double control_group_limit() {
    double limit = number_in("/sys/fs/cgroup/memory/memory.limit_in_bytes");
    std::ifstream groups("/proc/self/cgroup");
    for (std::string line; std::getline(groups, line);) {
        if (!line.starts_with("0::")) continue;
        const std::string group = line.substr(3) + "/";
        for (auto end = group.find('/'); end != std::string::npos; end = group.find('/', end + 1))
            limit = std::min(limit, number_in("/sys/fs/cgroup" + group.substr(0, end) + "/memory.max"));
    }
    return limit;
}

} // namespace

double available_memory() {
    double bytes = std::min(1024 * number_in("/proc/meminfo", "MemAvailable:"), control_group_limit());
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
