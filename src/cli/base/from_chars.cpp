#include "base/from_chars.hpp"

#ifndef __cpp_lib_to_chars
#include <fast_float/fast_float.h>

#include <cmath>
#include <string_view>

namespace hybvr::cli {

std::from_chars_result number_from_chars(const char *first, const char *last, double &value) {
    double nearest = 0;
    const auto [stop, error] = fast_float::from_chars(first, last, nearest);
    if (error != std::errc{}) return {stop, error};
    // Early releases of fast_float, such as 3.9, round a number that is out of range to zero or infinity in silence.
    if (nearest == 0 || std::isinf(nearest)) {
        const std::string_view text(first, stop);
        if (text.find_first_of("123456789") < text.find_first_of("eE")) return {stop, std::errc::result_out_of_range};
    }
    value = nearest;
    return {stop, error};
}

} // namespace hybvr::cli
#endif
