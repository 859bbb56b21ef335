#include "support/leading_double.hpp"

#include <cfenv>
#include <charconv>
#include <version>

#ifndef __cpp_lib_to_chars
#include <cerrno>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <locale>
#include <new>
#include <string>
#endif

namespace hybvr {
namespace {

// Both ways of reading follow the rounding mode of their thread, which is the caller's to set.
class RoundingToNearest {
  public:
    RoundingToNearest() { std::fesetround(FE_TONEAREST); }
    RoundingToNearest(const RoundingToNearest &) = delete;
    RoundingToNearest &operator=(const RoundingToNearest &) = delete;
    ~RoundingToNearest() { std::fesetround(callers_); }

  private:
    int callers_ = std::fegetround();
};

} // namespace

#ifdef __cpp_lib_to_chars

double leading_double(std::string_view text) {
    const RoundingToNearest rounding;
    double number = 0;
    std::from_chars(text.data(), text.data() + text.size(), number);
    return number;
}

#else

// libc++ has no from_chars for a double. strtod is as exact, but obeys the locale of its thread.
double leading_double(std::string_view text) {
    const RoundingToNearest rounding;
    // It would also skip blanks and a plus sign, and read a hexadecimal number.
    const std::string digits(text.substr(0, text.find_first_of(" \t\n\v\f\rxX")));
    if (digits.starts_with('+')) return 0;

    const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
    if (plain == nullptr) throw std::bad_alloc();
    const locale_t own_locale = uselocale(plain);
    errno = 0;
    const double number = std::strtod(digits.c_str(), nullptr);
    const bool overflowed = errno == ERANGE && std::isinf(number);
    uselocale(own_locale);
    freelocale(plain);
    return overflowed ? 0 : number;
}

#endif

} // namespace hybvr
