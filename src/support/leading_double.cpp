#include "support/leading_double.hpp"

#include <charconv>
#include <version>

#ifndef __cpp_lib_to_chars
#include <cerrno>
#include <cfenv>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <locale>
#include <new>
#include <string>
#endif

namespace hybvr {

#ifdef __cpp_lib_to_chars

double leading_double(std::string_view text) {
    double number = 0;
    std::from_chars(text.data(), text.data() + text.size(), number);
    return number;
}

#else

// libc++ has no from_chars for a double. strtod is as exact, but obeys the locale and the rounding mode of its thread.
double leading_double(std::string_view text) {
    // It would also skip blanks and a plus sign, and read a hexadecimal number.
    const std::string digits(text.substr(0, text.find_first_of(" \t\n\v\f\rxX")));
    if (digits.starts_with('+')) return 0;

    const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
    if (plain == nullptr) throw std::bad_alloc();
    const locale_t own_locale = uselocale(plain);
    const int own_rounding = std::fegetround();
    std::fesetround(FE_TONEAREST);
    errno = 0;
    const double number = std::strtod(digits.c_str(), nullptr);
    const bool overflowed = errno == ERANGE && std::isinf(number);
    std::fesetround(own_rounding);
    uselocale(own_locale);
    freelocale(plain);
    return overflowed ? 0 : number;
}

#endif

} // namespace hybvr
