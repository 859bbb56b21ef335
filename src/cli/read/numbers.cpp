#include "read/numbers.hpp"

#include "base/failure.hpp"
#include "base/from_chars.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <string>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

bool take(std::string_view &text, std::string_view prefix) {
    if (!text.starts_with(prefix)) return false;
    text.remove_prefix(prefix.size());
    return true;
}

std::size_t take_digits(std::string_view &text, std::string &plain) {
    const std::size_t count = std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
    plain += text.substr(0, count);
    text.remove_prefix(count);
    return count;
}

// Thousands are set off by the other mark, an apostrophe, or a no-break space in UTF-8 or Windows-1252.
bool take_group_mark(std::string_view &text, Decimal decimal) {
    const std::array marks{
        decimal == Decimal::comma ? "."sv : ","sv, "'"sv, "\u2019"sv, "\u00A0"sv, "\u202F"sv, "\xA0"sv};
    return std::any_of(marks.begin(), marks.end(), [&](std::string_view mark) { return take(text, mark); });
}

// The same as `folded`, but quick for the plain ASCII that fills most cells.
std::string quickly_folded(std::string_view text) {
    std::string word(text);
    for (char &c : word) {
        if (c < ' ' || c > '~') return folded(text);
        if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    }
    return text.starts_with(' ') || text.ends_with(' ') ? folded(text) : word;
}

bool spells_infinity(std::string_view text) {
    const std::string lower_case = quickly_folded(text);
    std::string_view word = lower_case;
    if (!take(word, "-") && !take(word, "\u2212")) take(word, "+");
    return word == "inf" || word == "infinity" || word == "\u221E" || word.starts_with("1.#inf");
}

// SAS and Stata write a missing number as a full stop, perhaps with a letter that tells why it is missing.
bool is_dotted_missing(std::string_view word) {
    if (!take(word, ".")) return false;
    return word.empty() || word == "." || word == "_" || (word.size() == 1 && word[0] >= 'a' && word[0] <= 'z');
}

std::string why_no_number(std::string_view text, Decimal decimal) {
    if (looks_missing(text)) return why_missing(text);
    if (spells_infinity(text)) return excerpt(text) + " is not finite";
    if (looks_numeric(text))
        return join(excerpt(text), " does not have the decimal ", decimal == Decimal::comma ? "comma" : "point",
                    " expected in this file; --decimal sets the mark");
    if (plain_spelling(text, Decimal::point) || plain_spelling(text, Decimal::comma))
        return excerpt(text) + " is outside the range of double precision";
    return excerpt(text) + " is not a number";
}

} // namespace

std::optional<std::string> plain_spelling(std::string_view text, Decimal decimal) {
    std::string plain;
    if (take(text, "-") || take(text, "\u2212"))
        plain = "-";
    else
        take(text, "+");
    const bool leading_zero = text.starts_with('0');
    const std::size_t whole = take_digits(text, plain);
    while (take_group_mark(text, decimal))
        if (leading_zero || whole == 0 || whole > 3 || take_digits(text, plain) != 3) return std::nullopt;
    plain += '.';
    const std::size_t fraction = take(text, decimal == Decimal::comma ? "," : ".") ? take_digits(text, plain) : 0;
    if (whole + fraction == 0) return std::nullopt;

    // Fortran writes D for E, always with a sign; without one, "3d2" is more likely a name.
    const bool fortran = text.size() > 1 && (text[0] == 'D' || text[0] == 'd') && !is_digit(text[1]);
    if (fortran || text.starts_with('e') || text.starts_with('E')) {
        text.remove_prefix(1);
        plain += 'e';
        if (take(text, "-") || take(text, "\u2212"))
            plain += '-';
        else
            take(text, "+");
        if (take_digits(text, plain) == 0) return std::nullopt;
    }
    return text.empty() ? std::optional(plain) : std::nullopt;
}

const char *scan_long_number(const char *at, const char *end, char mark, double &value) {
    const char *comma = std::find_if_not(at, end, is_digit);
    if (*comma == mark && mark == ',') {
        constexpr std::ptrdiff_t longest = 32;
        std::array<char, longest> copy{};
        if (comma - at >= longest) return nullptr;
        const char *copy_end = std::copy_n(at, std::min(end - at, longest), copy.data());
        copy[comma - at] = '.';
        const char *stop = scan_long_number(copy.data(), copy_end, '.', value);
        return stop == nullptr || stop - copy.data() == longest ? nullptr : at + (stop - copy.data());
    }
    if (*comma == '.' && mark != '.') return nullptr;
    const auto [stop, error] = number_from_chars(at, end, value);
    return error == std::errc{} ? stop : nullptr;
}

std::optional<double> parse_number(std::string_view text, Decimal decimal) {
    const auto plain = plain_spelling(text, decimal);
    double value = 0;
    if (!plain || number_from_chars(plain->data(), plain->data() + plain->size(), value).ec != std::errc{})
        return std::nullopt;
    return value;
}

bool looks_missing(std::string_view text) {
    // Letter case does not matter in these.
    constexpr std::array words{
        // People, Weka, R, pandas and Julia
        ""sv, "?"sv, "n/a"sv, "n.a."sv, "na"sv, "<na>"sv, "na_real_"sv, "na_integer_"sv, "na_character_"sv, "missing"sv,
        "<missing>"sv, "<undefined>"sv,
        // C libraries
        "nan"sv, "-nan"sv, "+nan"sv, "nan(ind)"sv, "-nan(ind)"sv, "1.#ind"sv, "-1.#ind"sv, "1.#qnan"sv, "-1.#qnan"sv,
        // Databases and their clients
        "null"sv, "\\n"sv, "(null)"sv, "<null>"sv, "[null]"sv,
        // Spreadsheets
        "#n/a"sv, "#n/a n/a"sv, "#na"sv, "#name?"sv, "#div/0!"sv, "#num!"sv, "#ref!"sv, "#null!"sv, "#value!"sv,
        "#spill!"sv, "#calc!"sv, "#field!"sv, "#error!"sv, "#getting_data"sv,
        // The commonest of those in German, French, Spanish and Dutch
        "#nv"sv, "#wert!"sv, "#valeur!"sv, "#n/d"sv, "#n/b"sv};
    constexpr std::size_t longest = 16;
    if (text.size() > longest) return false;
    // Python's spellings count only as they stand, since "none" and "Nat" are ordinary labels.
    if (text == "None" || text == "NaT") return true;
    const std::string word = quickly_folded(text);
    return is_dotted_missing(word) || std::find(words.begin(), words.end(), word) != words.end();
}

std::string why_missing(std::string_view text) {
    return (text.empty() ? "the value is missing" : excerpt(text) + " marks a missing value") +
           "; fill it in or remove the row";
}

bool resembles_number(std::string_view text) {
    if (spells_infinity(text)) return true;
    if (text.starts_with("###")) return text.find_first_not_of('#') == std::string_view::npos;
    std::string bare(text);
    for (const std::string_view sign : {"%"sv, "$"sv, "\u20AC"sv, "\u00A3"sv, "\u00A5"sv, "\u00A0"sv, " "sv})
        if (const std::size_t place = bare.find(sign); place != std::string::npos) bare.erase(place, sign.size());
    return plain_spelling(bare, Decimal::point) || plain_spelling(bare, Decimal::comma);
}

std::optional<bool> parse_truth(std::string_view text) {
    if (text == "TRUE" || text == "True" || text == "true") return true;
    if (text == "FALSE" || text == "False" || text == "false") return false;
    return std::nullopt;
}

void NumberStyle::learn(std::string_view cell) {
    if (decimal_ != Decimal::unknown) return;
    const bool point = parse_number(cell, Decimal::point).has_value();
    const bool comma = parse_number(cell, Decimal::comma).has_value();
    if (point != comma) decimal_ = point ? Decimal::point : Decimal::comma;
}

char NumberStyle::mark() const {
    if (decimal_ == Decimal::comma) return ',';
    return decimal_ == Decimal::point || point_is_usual_ ? '.' : no_mark;
}

std::optional<double> NumberStyle::try_read(std::string_view text) const {
    if (decimal_ != Decimal::unknown) return parse_number(text, decimal_);
    const auto point = parse_number(text, Decimal::point);
    const auto comma = parse_number(text, Decimal::comma);
    if (point && comma && *point != *comma && (!point_is_usual_ || text.find(',') != std::string_view::npos))
        reject(excerpt(text), " may be ", exact_text(*point), " or ", exact_text(*comma),
               "; pass --decimal point or --decimal comma");
    return point ? point : comma;
}

double NumberStyle::read(std::string_view text, Range range) const {
    const auto value = try_read(text);
    if (!value) reject(why_no_number(text, decimal_));
    if (range == Range::nonnegative && *value < 0) reject(excerpt(text), " must not be negative");
    if (range == Range::positive && *value <= 0) reject(excerpt(text), " must be positive");
    if (range == Range::proportion && (*value < 0 || *value > 1)) reject(excerpt(text), " must be from 0 to 1");
    return *value;
}

} // namespace hybvr::cli
