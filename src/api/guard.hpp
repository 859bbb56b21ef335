// The boundary of the C API: no exception and no floating-point trap gets through it.
#pragma once

#include "support/error.hpp"
#include "support/types.hpp"

#include <cfenv>
#include <memory>

namespace hybvr::api {

// Records the exception in flight as this thread's last message, and returns its status.
hybvr_status report_current_exception() noexcept;

// Runs the body of an API function with traps masked, as a Fortran host may have them on.
template <class Body>
hybvr_status guard(Body &&body) noexcept {
    std::fenv_t callers;
    std::feholdexcept(&callers);
    hybvr_status status = HYBVR_OK;
    try {
        body();
    } catch (...) {
        status = report_current_exception();
    }
    std::fesetenv(&callers);
    return status;
}

template <class Pointee>
Pointee &need(Pointee *pointer, const char *name) {
    require(pointer != nullptr, name, " is NULL");
    return *pointer;
}

inline std::string_view need_text(const char *pointer, const char *name) { return &need(pointer, name); }

// Runs a create function: `fill` sets up the new handle, and *out is NULL unless it succeeds.
template <class Handle, class Fill>
hybvr_status create(Handle **out, Fill &&fill) noexcept {
    return guard([&] {
        need(out, "out") = nullptr;
        auto handle = std::make_unique<Handle>();
        fill(*handle);
        *out = handle.release();
    });
}

// Sizes stay below 2^48, so that sums of them and their counts of bytes cannot overflow.
inline constexpr Index largest_size = Index{1} << 48U;
void check_size(Index size, Index least, const char *name);
Index checked_product(Index a, Index b, const char *name);
void check_flags(std::uint32_t flags, std::uint32_t allowed, const char *allowed_names);

// The caller's array, once it is known to be there and finite. An empty one may be NULL.
ConstSpan finite_array(const double *values, Index size, const char *name);

} // namespace hybvr::api
