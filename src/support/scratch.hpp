// A vector that holds one number for each row of the data. New entries are left unset, so that each page is first
// touched by the thread that fills it. A large vector asks for huge pages, since its page faults would otherwise cost
// as much as a pass over the data.
#pragma once

#include "support/platform.hpp"

#include <memory>
#include <vector>

namespace hybvr {

template <class Element>
struct ScratchAllocator : std::allocator<Element> {
    static constexpr std::size_t huge_page = std::size_t{2} << 20U;

    Element *allocate(std::size_t count) {
        const std::size_t bytes = count * sizeof(Element);
        if (bytes < huge_page) return std::allocator<Element>::allocate(count);
        void *memory = ::operator new(bytes, std::align_val_t{huge_page});
        platform::ask_for_huge_pages(memory, bytes);
        return static_cast<Element *>(memory);
    }

    void deallocate(Element *memory, std::size_t count) {
        if (count * sizeof(Element) < huge_page) return std::allocator<Element>::deallocate(memory, count);
        ::operator delete(memory, std::align_val_t{huge_page});
    }

    void construct(Element *place) { ::new (static_cast<void *>(place)) Element; }
};

using Scratch = std::vector<double, ScratchAllocator<double>>;

} // namespace hybvr
