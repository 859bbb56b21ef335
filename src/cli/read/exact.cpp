#include "read/exact.hpp"

#include "base/text.hpp"
#include "read/numbers.hpp"

#include <algorithm>
#include <tuple>

namespace hybvr::cli {

ExactNumber::ExactNumber(std::string_view text, double value) : rounded_(value) {
    if (value == 0) return;
    const Decimal mark = parse_number(text, Decimal::point) == value ? Decimal::point : Decimal::comma;
    const std::string plain = plain_spelling(text, mark).value();
    const std::size_t exponent = std::min(plain.find('e'), plain.size());
    if (exponent < plain.size()) std::from_chars(&plain[exponent + 1], plain.data() + plain.size(), whole_digits_);

    digits_ = plain.substr(0, exponent);
    const std::size_t point = digits_.find('.');
    digits_.erase(point, 1);
    const std::size_t first = digits_.find_first_not_of("-0");
    whole_digits_ += static_cast<std::int64_t>(point) - static_cast<std::int64_t>(first);
    digits_ = digits_.substr(first, digits_.find_last_not_of('0') + 1 - first);
}

std::string ExactNumber::text() const {
    std::string shortest = exact_text(rounded_);
    if (ExactNumber(shortest, rounded_) == *this) return shortest;
    const std::string sign = rounded_ < 0 ? "-" : "";
    if (is_whole()) return sign + digits_ + std::string(whole_digits_ - digits_.size(), '0');
    if (whole_digits_ <= 0) return sign + "0." + std::string(-whole_digits_, '0') + digits_;
    return sign + digits_.substr(0, whole_digits_) + "." + digits_.substr(whole_digits_);
}

bool ExactNumber::operator<(const ExactNumber &other) const {
    if (rounded_ != other.rounded_) return rounded_ < other.rounded_;
    const auto size = std::tie(whole_digits_, digits_);
    const auto other_size = std::tie(other.whole_digits_, other.digits_);
    return rounded_ < 0 ? other_size < size : size < other_size;
}

} // namespace hybvr::cli
