// Numbers as programs and spreadsheets write them, read without a locale and rounded correctly.
#pragma once

#include <array>
#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace hybvr::cli {

enum class Decimal { unknown, point, comma };
enum class Range { any, nonnegative, positive, proportion };

// Passing this as the decimal mark accepts only whole numbers. It is a digit, and the scan has consumed all digits
// before it looks for the mark, so it never matches.
inline constexpr char no_mark = '0';

inline bool is_digit(char c) { return static_cast<unsigned char>(c - '0') < 10; }

// Appends a run of digits to `number`, which wraps around past 19 of them.
inline const char *scan_digits(const char *at, std::uint64_t &number) {
    for (; is_digit(*at); ++at) number = 10 * number + static_cast<unsigned>(*at - '0');
    return at;
}

const char *scan_long_number(const char *at, const char *end, char mark, double &value);

// Reads a plain number with the decimal `mark` and returns its end, or null if there is none. *end must
// be readable and no part of a number. Up to 15 digits and their power of ten are exact doubles, so one
// division rounds correctly (Clinger 1990).
[[gnu::always_inline]] inline const char *scan_number(const char *start, const char *end, char mark, double &value) {
    static constexpr std::array<double, 16> powers{1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                   1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    static constexpr std::array<double, 2> signs{1, -1};
    const bool negative = *start == '-';
    const char *first = start + static_cast<int>(negative || *start == '+');
    std::uint64_t mantissa = 0;
    const char *at = scan_digits(first, mantissa);
    std::size_t digits = at - first;
    std::size_t decimals = 0;
    if (*at == mark) {
        const char *fraction = at + 1;
        at = scan_digits(fraction, mantissa);
        decimals = at - fraction;
        digits += decimals;
    }
    if (digits == 0) return nullptr;
    if (digits >= powers.size() || *at == 'e' || *at == 'E') {
        at = scan_long_number(first, end, mark, value);
    } else {
        value = static_cast<double>(static_cast<std::int64_t>(mantissa));
        if (decimals > 0) value /= powers[decimals];
    }
    value *= signs[static_cast<int>(negative)];
    return at;
}

// The number as from_chars spells it, always with a point, or nothing if the text is not one.
std::optional<std::string> plain_spelling(std::string_view text, Decimal decimal);
// The whole text as a finite number with this decimal mark. Thousands may be grouped.
std::optional<double> parse_number(std::string_view text, Decimal decimal);
inline bool looks_numeric(std::string_view text) {
    return parse_number(text, Decimal::point) || parse_number(text, Decimal::comma);
}
// Whether the text is empty or a usual stand-in for a missing value, such as NA or #DIV/0!.
bool looks_missing(std::string_view text);
// What to tell the user of such a text, and what to add where the row could be dropped.
std::string why_missing(std::string_view text);
inline constexpr std::string_view drop_missing_advice = "; --drop-missing drops such rows";
// Whether a text that is no number was probably meant as one, as "12%", "$5", "Inf" and "1e999" are.
bool resembles_number(std::string_view text);
// TRUE or FALSE, in capitals, in lower case or with a capital first.
std::optional<bool> parse_truth(std::string_view text);

// What is known of one file's decimal mark. "1,234" and "1.234" each have two readings.
class NumberStyle {
  public:
    // `point_is_usual` settles "1.234" when nothing else does.
    NumberStyle(Decimal decimal, bool point_is_usual) : decimal_(decimal), point_is_usual_(point_is_usual) {}

    // Takes the mark from the first cell that has only one reading.
    void learn(std::string_view cell);
    // The mark for scan_number, or no_mark while it is in doubt.
    char mark() const;

    // The number, or a BadValue that says why there is none.
    double read(std::string_view text, Range range = Range::any) const;

  private:
    std::optional<double> try_read(std::string_view text) const;

    Decimal decimal_;
    bool point_is_usual_;
};

} // namespace hybvr::cli
