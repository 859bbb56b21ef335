#include "read/table/table.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/table/cells.hpp"
#include "read/table/table_rows.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

// Walks the rows of a table, holds them to its width, and gives each fault its place.
class Walk {
  public:
    Walk(Lines &lines, Ledger &ledger, const Layout &layout)
        : lines_(lines), ledger_(ledger), layout_(layout), cells_(lines, layout.separator, layout.comments) {}

    bool next_row() {
        while (cells_.next_line()) {
            if (cells_.kind() == LineKind::record) {
                ledger_.enter_row();
                return true;
            }
            if (cells_.kind() == LineKind::comment)
                ledger_.enter(LineUse::comment, cells_.line());
            else
                ledger_.enter(cells_.kind() == LineKind::blank ? LineUse::blank : LineUse::empty_row);
        }
        return false;
    }

    // Calls take(column) for each column. It takes that cell, and advances `column` if it takes more.
    // Then calls finish(column), which sets `column` if it finds a fault.
    template <class Take, class Finish>
    void each_column(Take take, Finish finish) {
        const std::size_t width = layout_.names.size();
        const std::int64_t line = lines_.number();
        std::size_t column = 0;
        try {
            for (; column < width; ++column) take(column);
            for (; cells_.has_more(); ++column)
                if (const auto extra = cells_.take_text(); !extra.empty())
                    reject(excerpt(extra), " lies beyond the table's ", counted(std::ssize(layout_.names), "column"));
            finish(column);
        } catch (const BadValue &fault) {
            lines_.fail_at(line, layout_.describe(column), fault.what() + advice(line));
        }
        ledger_.enter_rest_of_record(LineUse::continued);
    }

    std::size_t take_numbers(char mark, double *values, std::size_t count) {
        return cells_.take_numbers(mark, values, count);
    }

    // The cells that a short row lacks are empty.
    std::string_view take_text(std::size_t column) {
        const std::string_view text = cells_.has_more() ? cells_.take_text() : std::string_view();
        if (!text.empty() && layout_.contents[column] == Content::nothing)
            reject(excerpt(text), " stands in a column that is empty in the first rows");
        return text;
    }

    bool was_quoted() const { return cells_.was_quoted(); }

  private:
    std::string advice(std::int64_t line) const {
        if (line != layout_.first_data_line) return "";
        if (!layout_.first_row_is_wordy) return "";
        return layout_.has_header
                   ? "; if this is a second header row, remove it or use --skip-lines"
                   : "; if this row names the columns, pass --header, and if it is a title, --skip-lines";
    }

    Lines &lines_;
    Ledger &ledger_;
    const Layout &layout_;
    Cells cells_;
};

bool names_a_total(std::string_view text) {
    constexpr std::size_t longest = 16;
    if (text.size() > longest) return false;
    const std::string word = folded(text);
    return word == "total" || word == "totals" || word == "total:" || word == "grand total" || word == "sum";
}

// For each column, how many columns from it on hold plain numbers for consecutive slots.
std::vector<std::size_t> plain_runs(const TableRows &rows) {
    const std::vector<std::int32_t> &slot_of = rows.plan().slot_of;
    std::vector<std::size_t> runs(slot_of.size());
    for (std::size_t column = runs.size(); column-- > 0;) {
        if (!rows.is_plain(column)) continue;
        const bool continues = column + 1 < runs.size() && slot_of[column + 1] == slot_of[column] + 1;
        runs[column] = 1 + (continues ? runs[column + 1] : 0);
    }
    return runs;
}

} // namespace

Dataset read_table(Lines &lines, Ledger &ledger, const ReadOptions &options) {
    const Layout layout = find_layout(lines, ledger, options);
    TableRows rows(lines, ledger, layout, options);
    const Plan &plan = rows.plan();

    Walk walk(lines, ledger, layout);
    const char mark = layout.style.mark();
    const std::vector<std::size_t> runs = plain_runs(rows);
    std::string first_cell;
    std::int64_t last_line = 0;
    while (walk.next_row()) {
        last_line = lines.number();
        double *row = rows.start_full_row();
        const auto take = [&](std::size_t &column) {
            if (runs[column] > 0) {
                if (const std::size_t taken = walk.take_numbers(mark, row + plan.slot_of[column], runs[column])) {
                    column += taken - 1;
                    return;
                }
            }
            const std::string_view text = walk.take_text(column);
            if (column == 0) first_cell = text;
            rows.take(column, text, walk.was_quoted());
        };
        walk.each_column(take, [&](std::size_t &column) { rows.end_row(last_line, column); });
    }

    // A category may well have a level of that name, but then in more rows than the last.
    if (rows.categories().has(0) && rows.categories().rows_of_latest_level(0) > 1) first_cell.clear();
    // A last row of totals, or a header that was taken for a row, would be read without a fault and spoil the fit.
    if (options.trained != nullptr && plan.roles.front() == Role::ignored && names_a_total(first_cell))
        ledger.note(join("line ", last_line, " seems to hold totals, but is predicted like any other row"));
    if (options.classes.empty() && options.trained == nullptr && names_a_total(first_cell))
        lines.fail_at(last_line, layout.describe(0), "this row seems to hold totals; remove it");
    if (!layout.has_header && !options.header && rows.labels().first_stands_alone()) {
        const std::size_t target = std::find(plan.roles.begin(), plan.roles.end(), Role::target) - plan.roles.begin();
        lines.fail_at(layout.first_data_line, layout.describe(target),
                      "no other row has this label, so the row may name the columns; pass --header or --no-header");
    }
    if (const auto column = rows.categories().column_with_lone_first_level();
        column && !layout.has_header && !options.header)
        lines.fail_at(layout.first_data_line, layout.describe(*column),
                      "no other row has this level, so the row may name the columns; pass --header or --no-header");
    return rows.finish();
}

std::vector<double> read_row_values(Lines &lines, Ledger &ledger, const ReadOptions &options, Range range,
                                    std::int64_t rows, std::size_t width, std::span<const std::int64_t> dropped) {
    // The other options describe the data file.
    ReadOptions own;
    own.decimal = options.decimal;
    own.comments = options.comments;
    const Layout layout = find_layout(lines, ledger, own, width == 1);
    const auto is_value = [](Content content) { return content == Content::numbers || content == Content::text; };
    const std::size_t found = std::count_if(layout.contents.begin(), layout.contents.end(), is_value);
    if (found != width)
        lines.fail_at(layout.first_data_line, "1",
                      join("each row needs ", counted(static_cast<std::int64_t>(width), "number"), ", but has ", found,
                           found == 2 && layout.separator == ',' && !layout.has_header
                               ? "; decimal commas need --decimal comma"
                               : ""));
    for (std::size_t column = 0; column < layout.contents.size(); ++column)
        if (layout.contents[column] == Content::row_names) ledger.remark(Remark::row_names, layout.describe(column));

    std::vector<double> values;
    Walk walk(lines, ledger, layout);
    std::int64_t row = 0;
    std::int64_t dropped_above = 0;
    for (; walk.next_row(); ++row) {
        if (row == rows) lines.fail_at(lines.number(), "1", "the data has only " + counted(rows, "row"));
        const bool is_dropped = dropped_above < std::ssize(dropped) && dropped[dropped_above] == row;
        const auto take = [&](std::size_t column) {
            const std::string_view text = walk.take_text(column);
            if (is_dropped || !is_value(layout.contents[column])) return;
            const double value = layout.style.read(text, range);
            if (options.share.holds(row - dropped_above)) values.push_back(value);
        };
        walk.each_column(take, [](std::size_t /*column*/) {});
        dropped_above += is_dropped ? 1 : 0;
    }
    if (row < rows)
        ledger.fail_with_notes(join("there are values for ", counted(row, "row"),
                                    layout.has_header ? " below the header " + listing(layout.names) : "",
                                    ", but the data has ", rows));
    return values;
}

} // namespace hybvr::cli
