// A vector whose new entries are left unset, so that its pages are first touched by the threads that fill it.
#pragma once

#include <memory>
#include <vector>

namespace hybvr {

template <class Element>
struct UnsetAllocator : std::allocator<Element> {
    void construct(Element *place) { ::new (static_cast<void *>(place)) Element; }
};

using Scratch = std::vector<double, UnsetAllocator<double>>;

} // namespace hybvr
