// The one exception type. It carries every status but HYBVR_OK up to src/api.
#pragma once

#include <hybvr/hybvr.h>

#include <array>
#include <charconv>
#include <stdexcept>
#include <string>
#include <type_traits>

namespace hybvr {

// Joins text and numbers, whatever the locale.
template <class... Parts>
std::string text(const Parts &...parts) {
    std::string result;
    const auto append = [&result]<class Part>(const Part &part) {
        if constexpr (std::is_floating_point_v<Part>) {
            std::array<char, 32> digits{};
            const auto written = std::to_chars(digits.begin(), digits.end(), part, std::chars_format::general, 10);
            result.append(digits.begin(), written.ptr);
        } else if constexpr (std::is_integral_v<Part>) {
            result += std::to_string(part);
        } else {
            result += part;
        }
    };
    (append(parts), ...);
    return result;
}

class Error : public std::runtime_error {
  public:
    Error(hybvr_status status, const std::string &message) : std::runtime_error(message), status_(status) {}
    hybvr_status status() const { return status_; }

  private:
    hybvr_status status_;
};

// The message lives as long as the exception that it came from.
struct Failure {
    hybvr_status status = HYBVR_OK;
    std::string_view message;
};

// What the exception being handled means to a caller. It allocates nothing.
Failure current_failure() noexcept;

template <class... Parts>
[[noreturn]] void fail(hybvr_status status, const Parts &...parts) {
    throw Error(status, text(parts...));
}

template <class... Parts>
void require(bool condition, const Parts &...parts) {
    if (!condition) [[unlikely]]
        fail(HYBVR_INVALID_ARGUMENT, parts...);
}

} // namespace hybvr
