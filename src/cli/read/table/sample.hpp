// The first records of a table, held in memory so that its layout can be worked out before it is read.
#pragma once

#include "read/table/cells.hpp"

#include <span>
#include <vector>

namespace hybvr::cli {

// How many rows are sampled. The separator shows in a few. A column may be empty for long, so the layout needs more.
inline constexpr std::size_t rows_for_separator = 30;
inline constexpr std::size_t rows_for_layout = 1000;

struct Record {
    std::int64_t line = 0;
    bool comment = false;
    std::vector<std::string> cells; // up to the last that is filled
    std::vector<bool> numeric;
    std::vector<bool> quoted;
    std::size_t written = 0; // cells, with the empty ones at the end
    std::size_t filled = 0;
    std::size_t numbers = 0;

    std::string_view cell(std::size_t column) const {
        return column < cells.size() ? cells[column] : std::string_view();
    }
    bool is_number(std::size_t column) const { return column < numeric.size() && numeric[column]; }
    bool is_quoted(std::size_t column) const { return column < quoted.size() && quoted[column]; }
    bool is_all_quoted() const { return filled > 0 && std::ranges::count(quoted, false) == 0; }
    void add_empty_first_cell();
};

using Records = std::span<const Record>;

// Takes the cells that are left of the current line.
Record take_record(Cells &cells, const Lines &lines);

// The first records of the file, until `most` of them hold numbers. Of several comments in a row only the last is kept,
// since only it could be a header.
std::vector<Record> sample(Lines &lines, char separator, bool comments, std::size_t most);

bool has_numbers(Records records);

} // namespace hybvr::cli
