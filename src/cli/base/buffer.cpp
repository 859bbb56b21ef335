#include "base/buffer.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

namespace hybvr::cli {

void ask_for_huge_pages(void *allocation) {
    constexpr std::size_t least_bytes = std::size_t{4} << 20U;
    const std::size_t bytes = malloc_usable_size(allocation);
    if (bytes < least_bytes) return;
    // Advice on only a part of the mapping would split it, and realloc would then have to copy.
    const std::size_t into_page = reinterpret_cast<std::uintptr_t>(allocation) % getpagesize();
    madvise(static_cast<char *>(allocation) - into_page, into_page + bytes, MADV_HUGEPAGE);
}

} // namespace hybvr::cli
