#include "support/error.hpp"

namespace hybvr {

Failure current_failure() noexcept {
    try {
        throw;
    } catch (const Error &error) {
        return {error.status(), error.what()};
    } catch (const std::bad_alloc &) {
        return {HYBVR_OUT_OF_MEMORY, "out of memory; free some, or lower the option memory_bytes"};
    } catch (const std::length_error &) {
        return {HYBVR_OUT_OF_MEMORY, "out of memory: an array would exceed the address space"};
    } catch (const std::exception &error) {
        return {HYBVR_INTERNAL_ERROR, error.what()};
    } catch (...) {
        return {HYBVR_INTERNAL_ERROR, "an unknown exception was thrown; a callback must not unwind"};
    }
}

} // namespace hybvr
