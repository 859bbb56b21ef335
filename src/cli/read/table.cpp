#include "read/table.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/cells.hpp"
#include "read/collector.hpp"
#include "read/columns.hpp"
#include "read/layout.hpp"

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
    template <class Take>
    void each_column(Take take) {
        const std::size_t width = layout_.names.size();
        const std::int64_t line = lines_.number();
        std::size_t column = 0;
        try {
            for (; column < width; ++column) take(column);
            for (; cells_.has_more(); ++column)
                if (const auto extra = cells_.take_text(); !extra.empty())
                    reject(excerpt(extra), " lies beyond the table's ", counted(std::ssize(layout_.names), "column"));
        } catch (const BadValue &fault) {
            lines_.fail_at(line, layout_.describe(column), fault.what() + advice(line, column));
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

  private:
    std::string advice(std::int64_t line, std::size_t column) const {
        if (line != layout_.first_data_line) return "";
        if (column < layout_.contents.size() && layout_.contents[column] == Content::text)
            return "; the column holds text, so encode it as numbers, or name it in --ignore or --target";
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

// For each feature's column, how many columns from it on hold consecutive features.
std::vector<std::size_t> feature_runs(const Plan &plan) {
    std::vector<std::size_t> runs(plan.roles.size(), 1);
    for (std::size_t next = runs.size(); next-- > 1;)
        if (plan.roles[next] == Role::feature && plan.feature_of[next] == plan.feature_of[next - 1] + 1)
            runs[next - 1] += runs[next];
    return runs;
}

} // namespace

Dataset read_table(Lines &lines, Ledger &ledger, const ReadOptions &options) {
    const Layout layout = find_layout(lines, ledger, options);
    Plan plan;
    try {
        plan = plan_columns(layout, ledger, options);
    } catch (const BadValue &fault) {
        ledger.fail_with_notes(fault.what());
    }
    Collector rows(lines, ledger, options);

    Walk walk(lines, ledger, layout);
    const char mark = layout.style.mark();
    const std::vector<std::size_t> runs = feature_runs(plan);
    std::string first_cell;
    std::int64_t last_line = 0;
    while (walk.next_row()) {
        last_line = lines.number();
        double *row = rows.full_row(plan.schema.features);
        walk.each_column([&](std::size_t &column) {
            const Role role = plan.roles[column];
            if (role == Role::feature) {
                const std::size_t taken = walk.take_numbers(mark, row + plan.feature_of[column], runs[column]);
                if (taken > 0)
                    column += taken - 1;
                else
                    row[plan.feature_of[column]] = layout.style.read(walk.take_text(column));
                return;
            }
            const std::string_view text = walk.take_text(column);
            if (column == 0) first_cell = text;
            if (role != Role::ignored) rows.add(role, text, layout.style);
        });
        rows.end_full_row();
    }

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
    return rows.finish(std::move(plan.schema), 0);
}

std::vector<double> read_row_values(Lines &lines, Ledger &ledger, const ReadOptions &options, Range range,
                                    std::int64_t rows, std::size_t width) {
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
        if (layout.contents[column] == Content::row_names) ledger.leave_out(Unused::row_names, layout.describe(column));

    std::vector<double> values;
    Walk walk(lines, ledger, layout);
    std::int64_t row = 0;
    for (; walk.next_row(); ++row) {
        if (row == rows) lines.fail_at(lines.number(), "1", "the data has only " + counted(rows, "row"));
        walk.each_column([&](std::size_t column) {
            const std::string_view text = walk.take_text(column);
            if (!is_value(layout.contents[column])) return;
            const double value = layout.style.read(text, range);
            if (options.share.holds(row)) values.push_back(value);
        });
    }
    if (row < rows)
        ledger.fail_with_notes(join("there are values for ", counted(row, "row"),
                                    layout.has_header ? " below the header " + listing(layout.names) : "",
                                    ", but the data has ", rows));
    return values;
}

} // namespace hybvr::cli
