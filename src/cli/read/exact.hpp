// A decimal number with all of its digits. Labels such as long identifiers differ where doubles do not.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace hybvr::cli {

class ExactNumber {
  public:
    // `value` is the double that the text was read as, with either decimal mark.
    ExactNumber(std::string_view text, double value);

    double rounded() const { return rounded_; }
    bool is_whole() const { return whole_digits_ >= std::ssize(digits_); }
    // One spelling for each value, valid in JSON. It is that of the double wherever that loses nothing.
    std::string text() const;

    bool operator==(const ExactNumber &other) const = default;
    bool operator<(const ExactNumber &other) const;

  private:
    double rounded_;                // which also gives the sign
    std::string digits_;            // without zeros at either end
    std::int64_t whole_digits_ = 0; // the size of the number is 0.digits_ times ten to this power
};

} // namespace hybvr::cli
