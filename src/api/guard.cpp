#include "api/guard.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::api {
namespace {

// A fixed buffer, so that running out of memory can be reported too.
thread_local std::array<char, 1024> last_message{};

// The length of the well-formed UTF-8 character that starts the text, or 0.
std::size_t character_length(std::string_view rest) {
    const auto byte = [&](std::size_t k) { return static_cast<unsigned char>(rest[k]); };
    const unsigned lead = byte(0);
    if (lead < 0x80) return 1;
    const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (lead < 0xc2 || lead > 0xf4 || rest.size() < length) return 0;
    // These ranges of the second byte rule out overlong forms, surrogates and code points past U+10FFFF.
    const unsigned least = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    const unsigned most = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    if (byte(1) < least || byte(1) > most) return 0;
    for (std::size_t k = 2; k < length; ++k)
        if ((byte(k) & 0xc0U) != 0x80) return 0;
    return length;
}

// Messages quote the caller's strings, which may be too long or not UTF-8.
hybvr_status report(hybvr_status status, std::string_view message) {
    std::size_t used = 0;
    while (!message.empty() && used + 4 < last_message.size()) {
        const std::size_t length = character_length(message);
        const std::string_view character = length == 0 ? "?" : message.substr(0, length);
        used += character.copy(&last_message[used], character.size());
        message.remove_prefix(character.size());
    }
    last_message[used] = '\0';
    return status;
}

} // namespace

hybvr_status report_current_exception() noexcept {
    const Failure failure = current_failure();
    return report(failure.status, failure.message);
}

void check_size(Index size, Index least, const char *name) {
    require(size >= least && size < largest_size, name, " is ", size, "; it must be from ", least, " to 2^48 - 1");
}

Index checked_product(Index a, Index b, const char *name) {
    require(b == 0 || a < largest_size / b, name, " is ", a, " x ", b, ", which overflows the limit of 2^48");
    return a * b;
}

void check_flags(std::uint32_t flags, std::uint32_t allowed, const char *allowed_names) {
    require((flags & ~allowed) == 0, "flags is ", flags, "; this call takes only ", allowed_names);
}

ConstSpan finite_array(const double *values, Index size, const char *name) {
    if (size == 0) return {};
    const ConstSpan array(&need(values, name), size);
    if (!linalg::all_finite(array)) {
        const auto bad = std::find_if(array.begin(), array.end(), [](double value) { return !std::isfinite(value); });
        fail(HYBVR_INVALID_ARGUMENT, name, "[", bad - array.begin(), "] is ", *bad, "; it must be finite");
    }
    return array;
}

} // namespace hybvr::api

const char *hybvr_last_message(void) { return hybvr::api::last_message.data(); }
