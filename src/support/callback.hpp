// One of the caller's functions, with its user pointer and its flags.
#pragma once

#include <cstdint>

namespace hybvr {

template <class Function>
struct Callback {
    Function function = nullptr;
    void *user = nullptr;
    std::uint32_t flags = 0;

    explicit operator bool() const { return function != nullptr; }
    bool has(std::uint32_t flag) const { return (flags & flag) != 0; }
};

} // namespace hybvr
