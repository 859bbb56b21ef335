#include "write/csv.hpp"

#include "read/numbers.hpp"

namespace hybvr::cli {

std::string csv_cell(const std::string &text) {
    const bool formula = text.find_first_of("=+-@\t\r") == 0 && text.size() > 1 && !parse_number(text, Decimal::point);
    if (!formula && text.find_first_of(",;\t\r\n\"") == std::string::npos) return text;
    std::string cell = formula ? "\"'" : "\"";
    for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
    return cell += '"';
}

} // namespace hybvr::cli
