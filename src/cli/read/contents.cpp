#include "read/contents.hpp"

#include <set>

namespace hybvr::cli {
namespace {

// What the cells of one column are, apart from the missing ones.
struct CellCounts {
    std::size_t numbers = 0; // with those that resemble one, such as "12%"
    std::size_t words = 0;
    std::size_t bare = 0; // cells without quotes, or with quotes that a separator in them demands
};

CellCounts count_cells(const Layout &layout, std::size_t column, Records rows) {
    CellCounts counts;
    for (const Record &row : rows) {
        const std::string_view text = row.cell(column);
        const bool literal = layout.quotes_mark_text && row.is_quoted(column);
        if (!row.is_number(column) && is_missing_level(text, literal)) continue;
        if (row.is_number(column) || resembles_number(text))
            ++counts.numbers;
        else
            ++counts.words;
        if (!literal || (row.is_number(column) && text.find(layout.separator) != std::string_view::npos)) ++counts.bare;
    }
    return counts;
}

// Whether a column's numbers are a few whole ones that come twice each on average, as codes do and measurements do not.
bool has_repeated_codes(std::size_t column, Records rows) {
    constexpr std::size_t most_codes = 10;
    std::set<std::string_view> codes;
    std::size_t count = 0;
    for (const Record &row : rows) {
        if (!row.is_number(column)) continue;
        if (!std::ranges::all_of(row.cell(column), is_digit)) return false;
        codes.insert(row.cell(column));
        ++count;
    }
    return count > 0 && codes.size() <= most_codes && 2 * codes.size() <= count;
}

Values values_of(const Layout &layout, std::size_t column, Records rows) {
    const CellCounts counts = count_cells(layout, column, rows);
    const bool quoted = counts.bare == 0;
    if (counts.words == 0) return counts.numbers > 0 && quoted ? Values::quoted_numbers : Values::numbers;
    // One stray word makes R quote a whole column of measurements, so quotes alone do not show a category.
    if (quoted && (counts.words > counts.numbers || has_repeated_codes(column, rows))) return Values::texts;
    return counts.numbers == 0 ? Values::words : Values::mixed;
}

bool has_bare_number(const Record &row) {
    for (std::size_t column = 0; column < row.cells.size(); ++column)
        if (row.is_number(column) && !row.is_quoted(column)) return true;
    return false;
}

} // namespace

void find_values(Layout &layout, Records rows) {
    layout.quotes_mark_text = layout.header_is_short || std::ranges::any_of(rows, has_bare_number);
    for (std::size_t column = 0; column < layout.names.size(); ++column)
        layout.values.push_back(values_of(layout, column, rows));
}

// "None" is a common level, and pandas leaves a missing text empty.
bool is_missing_level(std::string_view text, bool is_literal) {
    return text.empty() || (!is_literal && text != "None" && looks_missing(text));
}

} // namespace hybvr::cli
