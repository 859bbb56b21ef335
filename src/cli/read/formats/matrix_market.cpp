#include "read/formats/matrix_market.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/formats/market_matrix.hpp"
#include "read/table/cells.hpp"
#include "read/table/table_rows.hpp"

namespace hybvr::cli {
namespace {

std::vector<std::string> targets_from_matrix(Lines &lines, Ledger &ledger) {
    const MarketMatrix matrix = read_market_matrix(lines, ledger);
    if (matrix.rows != 1 && matrix.columns != 1)
        lines.fail_file(join("the targets must be one column or one row, not ", matrix.rows, " by ", matrix.columns));
    const std::int64_t count = matrix.rows * matrix.columns;
    lines.limits().require_memory(static_cast<double>(count) * sizeof(std::string), lines.name());
    std::vector<std::string> targets(count, "0");
    for (const MarketMatrix::Entry &entry : matrix.entries) targets[entry.row + entry.column] = exact_text(entry.value);
    return targets;
}

// A number or a label on each line, perhaps below a header.
std::vector<std::string> targets_from_list(Lines &lines, Ledger &ledger, std::int64_t rows, bool comments) {
    std::vector<std::string> targets;
    ledger.rows_may_be_blank();
    for (Cells cells(lines, '\t', comments); cells.next_line();) {
        if (cells.kind() != LineKind::record) {
            ledger.enter(cells.kind() == LineKind::comment ? LineUse::comment : LineUse::blank, cells.line());
            continue;
        }
        ledger.enter_row();
        try {
            if (std::ssize(targets) > rows) reject("the matrix has only ", counted(rows, "row"));
            targets.emplace_back(cells.take_text());
            while (cells.has_more())
                if (!cells.take_text().empty()) reject("a file of targets has one on each line");
        } catch (const BadValue &fault) {
            lines.fail_at(lines.number(), "1", fault.what());
        }
        ledger.enter_rest_of_record(LineUse::continued);
    }
    if (std::ssize(targets) == rows + 1 && !looks_numeric(targets[0]) && std::ranges::count(targets, targets[0]) == 1) {
        ledger.note(join("took ", excerpt(targets[0]), " for a header"));
        targets.erase(targets.begin());
    }
    return targets;
}

std::vector<std::string> read_target_file(const ReadOptions &options, std::int64_t rows, Ledger &matrix_ledger) {
    Lines lines(open_file(options.target), display_name(options.target), options.limits);
    Ledger ledger(lines, /*rows_keep_order=*/false);
    std::vector<std::string> targets = looks_like_matrix_market(lines.preview())
                                           ? targets_from_matrix(lines, ledger)
                                           : targets_from_list(lines, ledger, rows, options.comments);
    if (std::ssize(targets) != rows)
        ledger.fail_with_notes(
            join("there are targets for ", counted(std::ssize(targets), "row"), ", but the matrix has ", rows));
    for (const std::string &note : ledger.close()) matrix_ledger.note(join(lines.name(), ": ", note));
    return targets;
}

Layout layout_of_numbers(std::size_t width) {
    Layout layout;
    layout.style = NumberStyle(Decimal::point, true);
    layout.names.resize(width);
    layout.contents.assign(width, Content::numbers);
    layout.values.assign(width, Values::numbers);
    return layout;
}

// Deals the entries to the rows. Targets from a file are the cells of one more column.
void take_market_rows(const MarketMatrix &matrix, const std::vector<std::string> &targets, TableRows &rows,
                      const Lines &lines, const std::string &target_file) {
    const std::vector<std::size_t> required = rows.required_columns();
    const std::size_t width = matrix.columns;
    std::vector<std::int64_t> last_row_of(width, -1);
    auto entry = matrix.entries.begin();
    for (std::int64_t row = 0; row < matrix.rows; ++row) {
        std::size_t column = 0;
        try {
            rows.start_sparse_row();
            for (; entry != matrix.entries.end() && entry->row == row; ++entry) {
                last_row_of[column = entry->column] = row;
                rows.take_number(column, entry->value);
            }
            for (const std::size_t each : required) {
                if ((column = each) == width)
                    rows.take(column, targets[row]);
                else if (last_row_of[column] != row)
                    rows.take_number(column, 0);
            }
            rows.end_row(row + 1, column);
        } catch (const BadValue &fault) {
            if (column == width) fail(display_name(target_file), ", target ", row + 1, ": ", fault.what());
            fail(lines.name(), ", row ", row + 1, ", column ", column + 1, ": ", fault.what());
        }
    }
}

// A model need not list columns that are all plain features. It numbers them, as for LIBSVM.
void forget_plain_table(Schema &schema) {
    const auto is_plain = [](const Column &column) { return column.role == Role::feature && !column.category; };
    if (!std::all_of(schema.table.begin(), schema.table.end() - 1, is_plain)) return;
    schema.table = {};
    schema.first_index = 1;
}

} // namespace

Dataset read_matrix_market(Lines &lines, Ledger &ledger, const ReadOptions &options) {
    const MarketMatrix matrix = read_market_matrix(lines, ledger);
    if (matrix.rows == 0) ledger.fail_with_notes("there are no rows of data");
    if (matrix.columns > most_table_columns)
        lines.fail_file(join("a table has at most ", most_table_columns, " columns"));
    // A few bytes can declare any size, and rows and columns take memory even if they are empty.
    constexpr double bytes_per_row = 64;
    constexpr double bytes_per_column = 300;
    options.limits.require_memory(bytes_per_row * static_cast<double>(matrix.rows) +
                                      bytes_per_column * static_cast<double>(matrix.columns),
                                  lines.name());

    const bool has_target_file = !std::ranges::all_of(options.target, is_digit);
    if (has_target_file && !names_file(options.target))
        lines.fail_file(join("--target ", excerpt(options.target), " is no file and no column's number"));
    ReadOptions own = options;
    std::vector<std::string> targets;
    Layout layout = layout_of_numbers(matrix.columns + (has_target_file ? 1 : 0));
    if (has_target_file) {
        targets = read_target_file(options, matrix.rows, ledger);
        own.target = std::to_string(matrix.columns + 1);
        if (std::ranges::none_of(targets, looks_numeric)) layout.values.back() = Values::words;
    }

    ledger.places_are_rows();
    TableRows rows(lines, ledger, layout, own);
    if (options.target.empty() && options.trained == nullptr)
        ledger.note(join("column ", std::ranges::find(rows.plan().roles, Role::target) - rows.plan().roles.begin() + 1,
                         " is the target; --target names another column, or a file of targets"));
    take_market_rows(matrix, targets, rows, lines, options.target);
    Dataset data = rows.finish();
    if (has_target_file) forget_plain_table(data.schema);
    return data;
}

} // namespace hybvr::cli
