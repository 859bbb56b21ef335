// An array of plain numbers that grows by realloc. Large ones are remapped where a vector would be
// copied, so reading a file never holds its data twice.
#pragma once

#include "support/platform.hpp"

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <new>

namespace hybvr::cli {

template <class Number>
class Buffer {
  public:
    Number *data() { return data_.get(); }
    const Number *data() const { return data_.get(); }

    // Both keep the contents that fit, and leave new entries unset.
    void reserve(std::size_t count) {
        if (count > capacity_) resize(count + count / 2);
    }
    void resize(std::size_t count) {
        Number *old = data_.release();
        void *moved = std::realloc(old, std::max<std::size_t>(count, 1) * sizeof(Number));
        data_.reset(moved != nullptr ? static_cast<Number *>(moved) : old);
        if (moved == nullptr) throw std::bad_alloc();
        // Fewer page faults while the array fills, and fewer TLB misses when the solver samples its rows.
        platform::ask_for_huge_pages_if_large(moved);
        capacity_ = count;
    }

  private:
    struct Free {
        void operator()(Number *pointer) const { std::free(pointer); }
    };
    std::unique_ptr<Number, Free> data_;
    std::size_t capacity_ = 0;
};

} // namespace hybvr::cli
