// std::from_chars, under any C++ library. libc++ has none for a double, so there the work is done by fast_float, which
// is also what libstdc++ has inside.
#pragma once

#include <charconv>
#include <version>

namespace hybvr::cli {

template <class Number>
std::from_chars_result number_from_chars(const char *first, const char *last, Number &value) {
    return std::from_chars(first, last, value);
}

#ifndef __cpp_lib_to_chars
std::from_chars_result number_from_chars(const char *first, const char *last, double &value);
#endif

} // namespace hybvr::cli
