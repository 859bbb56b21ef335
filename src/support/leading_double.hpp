// Reads a number in the same way under every C++ library, locale and rounding mode.
#pragma once

#include <string_view>

namespace hybvr {

// The double that is nearest to the decimal number or "inf" at the start of the text. It is 0 if there is none, or if
// the number is out of range.
double leading_double(std::string_view text);

} // namespace hybvr
