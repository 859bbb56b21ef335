#include "write/json.hpp"

#include "base/text.hpp"
#include "read/numbers.hpp"

#include <cmath>

namespace hybvr::cli {

std::string json_value(double number) { return std::isfinite(number) ? exact_text(number) : "null"; }

std::string json_value(std::string_view text) {
    std::string result = "\"";
    for (const char c : to_utf8(text)) {
        if (c == '"' || c == '\\') result += '\\';
        if (static_cast<unsigned char>(c) < ' ')
            result += printable({&c, 1}); // spells it as JSON does
        else
            result += c;
    }
    return result += '"';
}

std::string json_class(const std::string &name) { return parse_number(name, Decimal::point) ? name : json_value(name); }

std::string json_value(std::span<const double> numbers) {
    return json_array(numbers, [](double number) { return json_value(number); });
}

std::string json_value(const std::vector<std::string> &texts) {
    return json_array(texts, [](std::string_view text) { return json_value(text); });
}

JsonObject &JsonObject::add_encoded(std::string_view name, std::string_view json) {
    members_.append(members_.empty() ? "\n  " : ",\n  ").append(json_value(name)).append(": ").append(json);
    return *this;
}

} // namespace hybvr::cli
