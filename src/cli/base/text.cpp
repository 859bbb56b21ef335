#include "base/text.hpp"

#include "base/failure.hpp"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <iomanip>
#include <memory>

namespace hybvr::cli {
namespace {

const utf8proc_uint8_t *unsigned_bytes(std::string_view text) {
    return reinterpret_cast<const utf8proc_uint8_t *>(text.data());
}

// Calls visit(code point, its bytes) up to the first invalid sequence, and tells whether there was none.
template <class Visit>
bool each_character(std::string_view text, Visit visit) {
    while (!text.empty()) {
        utf8proc_int32_t code = 0;
        const auto length = utf8proc_iterate(unsigned_bytes(text), std::ssize(text), &code);
        if (length <= 0) return false;
        visit(code, text.substr(0, length));
        text.remove_prefix(length);
    }
    return true;
}

// Each byte's character in UTF-8. Those that Windows-1252 leaves out keep their Latin-1 meaning.
std::array<std::string, 256> windows_1252_table() {
    std::array<std::string, 256> table;
    iconv_t converter = iconv_open("UTF-8", "WINDOWS-1252");
    if (reinterpret_cast<std::intptr_t>(converter) == -1) fail_io("convert from", "Windows-1252");
    for (std::size_t byte = 0; byte < table.size(); ++byte) {
        char original = static_cast<char>(byte);
        std::array<char, 4> converted{};
        char *in = &original;
        char *out = converted.data();
        std::size_t in_left = 1;
        std::size_t out_left = converted.size();
        iconv(converter, &in, &in_left, &out, &out_left);
        table[byte] = in_left == 0 ? std::string(converted.data(), out) : std::string{'\xC2', original};
    }
    iconv_close(converter);
    return table;
}

std::string normalised(std::string_view bytes, int options) {
    std::string spaced;
    each_character(to_utf8(bytes), [&](utf8proc_int32_t code, std::string_view character) {
        const bool space = code == 0 || code == 0xFEFF || utf8proc_category(code) == UTF8PROC_CATEGORY_ZS;
        spaced += space ? " " : character;
    });
    utf8proc_uint8_t *mapped = nullptr;
    const auto length = utf8proc_map(unsigned_bytes(spaced), std::ssize(spaced), &mapped,
                                     static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE | options));
    const std::unique_ptr<utf8proc_uint8_t, decltype(&std::free)> owner(mapped, &std::free);
    if (length < 0) throw std::bad_alloc();
    std::string result(mapped, mapped + length);
    result.erase(result.find_last_not_of(" \t\n") + 1);
    return result.erase(0, result.find_first_not_of(" \t\n"));
}

template <class... Format>
std::string formatted(double value, Format... format) {
    std::array<char, 32> digits{};
    return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value, format...).ptr};
}

} // namespace

std::string to_utf8(std::string_view bytes) {
    if (each_character(bytes, [](utf8proc_int32_t, std::string_view) {})) return std::string(bytes);
    static const auto table = windows_1252_table();
    std::string result;
    for (const char byte : bytes) result += table[static_cast<unsigned char>(byte)];
    return result;
}

std::string clean_name(std::string_view bytes) { return normalised(bytes, 0); }

std::string folded(std::string_view bytes) { return normalised(bytes, UTF8PROC_CASEFOLD | UTF8PROC_COMPAT); }

std::string printable(std::string_view bytes) {
    std::string result;
    each_character(to_utf8(bytes), [&](utf8proc_int32_t code, std::string_view character) {
        const bool hidden =
            code < 0x20 || (code >= 0x7F && code <= 0xA0) || code == 0xFEFF || code == 0xFFFE || code == 0xFFFF;
        result += hidden ? join("\\u", std::hex, std::setfill('0'), std::setw(4), code) : std::string(character);
    });
    return result;
}

std::string excerpt(std::string_view bytes) {
    constexpr std::size_t longest = 48;
    if (bytes.size() <= longest) return join('"', printable(bytes), '"');
    std::size_t cut = longest;
    // The cut moves back over the continuation bytes of a UTF-8 character, of which there are at most three.
    while (cut > longest - 3 && (static_cast<unsigned char>(bytes[cut]) & 0xC0U) == 0x80U) --cut;
    return join('"', printable(bytes.substr(0, cut)), "...\"");
}

std::string listing(const std::vector<std::string> &texts, std::size_t most_shown) {
    const std::size_t shown = std::min(texts.size(), most_shown);
    std::string result;
    for (std::size_t k = 0; k < shown; ++k) result += (k > 0 ? ", " : "") + excerpt(texts[k]);
    return shown < texts.size() ? join(result, " and ", texts.size() - shown, " more") : result;
}

std::string exact_text(double value) {
    const bool whole = std::abs(value) < 1e15 && value == std::trunc(value);
    return whole ? std::to_string(static_cast<std::int64_t>(value)) : formatted(value);
}

std::string rounded_text(double value, int digits) { return formatted(value, std::chars_format::general, digits); }

std::string size_text(double bytes) {
    constexpr std::array units{"bytes", "KiB", "MiB", "GiB", "TiB", "PiB"};
    std::size_t unit = 0;
    for (; bytes >= 1024 && unit + 1 < units.size(); ++unit) bytes /= 1024;
    return join(rounded_text(bytes, 4), " ", units[unit]);
}

std::string counted(std::int64_t count, std::string_view noun) { return join(count, " ", noun, count == 1 ? "" : "s"); }

} // namespace hybvr::cli
