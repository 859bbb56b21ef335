#include "read/table/layout.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/contents.hpp"
#include "read/table/columns.hpp"
#include "read/table/row_names.hpp"
#include "read/table/separator.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace hybvr::cli {
namespace {

// A row of the commonest width among those with numbers, or among all if none has any.
const Record &typical_row(Records records) {
    std::map<std::size_t, std::size_t> rows_of_width;
    const Record *typical =
        &*std::find_if(records.begin(), records.end(), [](const Record &record) { return !record.comment; });
    const bool any_numbers = has_numbers(records);
    std::size_t most = 0;
    for (const Record &record : records) {
        if (record.comment || (any_numbers && record.numbers == 0)) continue;
        const std::size_t rows = ++rows_of_width[record.cells.size()];
        if (rows > most || (rows == most && record.filled > typical->filled))
            std::tie(typical, most) = std::pair(&record, rows);
    }
    return *typical;
}

// Whether a row has a word where data has a number.
bool is_wordy(const Record &record, const Record &typical) {
    for (std::size_t column = 0; column < record.cells.size(); ++column) {
        const bool word = !record.is_number(column) && !looks_missing(record.cells[column]);
        if (word && (typical.is_number(column) || typical.numbers == 0)) return true;
    }
    return false;
}

bool could_be_header(const Record &record, const Record &typical) {
    if (record.numbers > 0 || !is_wordy(record, typical)) return false;
    if (record.comment) return record.filled == typical.filled;
    // The header may leave the columns of row names empty. A lone name far to the right is more likely a title.
    std::size_t unnamed = 0;
    while (record.cells[unnamed].empty()) ++unnamed;
    const bool above_row_names =
        unnamed > 0 && (unnamed == 1 || record.filled > 1) && unnamed + record.filled == typical.filled;
    return 2 * record.filled > typical.filled || above_row_names;
}

// The header is the row of names above the data with the most filled cells. A tie goes to the first, because the lines
// above the header are skipped and the later one might be data.
const Record *find_header(Records above, const Record &typical) {
    const Record *header = nullptr;
    for (const Record &record : above) {
        if (!could_be_header(record, typical)) continue;
        const bool fuller = header == nullptr || record.filled > header->filled || typical.filled == 1;
        if (header == nullptr || header->comment || (!record.comment && fuller)) header = &record;
    }
    return header;
}

bool is_title(const Record &record, const Record &typical) {
    if (record.comment) return true;
    if (record.numbers > 0 || record.filled == 0 || record.cells.size() >= typical.cells.size()) return false;
    constexpr std::size_t least_sparseness = 4; // a title fills at most one in this many of the cells of a row
    return (record.filled == 1 || least_sparseness * record.filled <= typical.filled) &&
           !looks_missing(record.cells.back());
}

// Whether the first cells of these rows are names that R gave them. Rows that are too long for their header may also
// come from decimal commas or from spaces in a text, so the names must be distinct, and quoted or plainly no data.
bool starts_with_row_names(const Record &header, Records below, char separator) {
    std::set<std::string_view> names;
    bool quoted = header.is_all_quoted();
    bool words = true;
    bool counting = true;
    for (const Record &row : below) {
        if (row.comment || row.written == 0) continue;
        if (row.cell(0).empty() || !names.insert(row.cell(0)).second) return false;
        quoted = quoted && row.is_quoted(0);
        words = words && !row.is_number(0);
        counting = counting && row.cell(0) == std::to_string(names.size());
    }
    // A single name is more likely a title, unless it is quoted and the separator is one of write.table's usual two.
    if (header.filled == 1) return quoted && (separator == ' ' || separator == '\t');
    return quoted || (separator != ',' && (counting || (words && separator != ' ')));
}

// R's write.table leaves no cell above the row names, so that its header is one cell shorter than the rows.
const Record *find_short_header(Records records, const Record &typical, char separator) {
    const std::size_t width = typical.cells.size();
    const Record *header = nullptr;
    for (const Record &record : records) {
        if (record.comment) continue;
        if (record.cells.size() < width) {
            const bool ends_at_last_name =
                record.written == record.filled || (separator == ' ' && record.is_all_quoted());
            const bool all_names = record.numbers == 0 || record.is_all_quoted();
            if (header == nullptr && record.filled + 1 == width && record.cells.size() == record.filled &&
                ends_at_last_name && all_names)
                header = &record;
            continue;
        }
        // A full header, below a title that happens to be one cell shorter, is no row with a name.
        if (header == nullptr || (typical.numbers > 0 && could_be_header(record, typical))) return nullptr;
        const Records below(header + 1, records.data() + records.size());
        return starts_with_row_names(*header, below, separator) ? header : nullptr;
    }
    return nullptr;
}

// How many of the first record's cells come again in their columns.
std::size_t count_repeated_cells(Records records) {
    const Record &first = records.front();
    std::size_t repeated = 0;
    for (std::size_t column = 0; column < first.cells.size(); ++column) {
        const auto repeats = [&](const Record &row) { return !row.comment && row.cell(column) == first.cell(column); };
        if (!first.cell(column).empty() && std::ranges::any_of(records.subspan(1), repeats)) ++repeated;
    }
    return repeated;
}

// If a data frame's only numbers are its row names, its header has no word above a number. It is then the record just
// above the data, if that has nothing above the row names and most of its cells do not come again.
const Record *find_header_above_row_numbers(Records records, std::size_t first_data, const Record &typical) {
    if (first_data == 0 || typical.numbers != 1 || !typical.is_number(0)) return nullptr;
    const Record &above = records[first_data - 1];
    const bool fits =
        !above.comment && above.cell(0).empty() && above.numbers == 0 && above.filled + 1 == typical.filled;
    return fits && 2 * count_repeated_cells(records.subspan(first_data - 1)) < above.filled ? &above : nullptr;
}

// In a table without numbers, the first row is the header if its cells do not come again in their columns.
const Record *find_header_of_texts(Records records, const Record &typical, const Lines &lines, Ledger &ledger,
                                   const ReadOptions &options) {
    const auto first = std::find_if(records.begin(), records.end(), [&](const Record &record) {
        return !record.comment && (2 * record.filled > typical.filled || could_be_header(record, typical));
    });
    if (first == records.end()) return nullptr;
    if (options.header == true || first->cell(0).empty()) return &*first;
    if (options.trained != nullptr) {
        std::set<std::string> names;
        for (const Column &column : options.trained->table) names.insert(loose_name(column.name));
        names.erase("");
        const auto is_name = [&](const std::string &cell) { return names.contains(loose_name(cell)); };
        if (std::ranges::any_of(first->cells, is_name)) return &*first;
        if (!options.trained->feature_names().empty()) return nullptr;
    }
    const std::size_t repeated = count_repeated_cells({first, records.end()});
    if (2 * repeated > first->filled) return nullptr;
    if (repeated > 0)
        lines.fail_at(first->line, "1",
                      "this row of a table of texts may name the columns; pass --header or --no-header");
    ledger.note(join("took line ", first->line, " for the header of a table of texts; --no-header makes it a row"));
    return &*first;
}

// The length of the run of consecutive integers, such as 0, 1, 2 or 2019, 2020, 2021, in a row. It is 0 unless the run
// covers every cell apart from perhaps the first and the last.
std::size_t counting_run(const Record &record) {
    std::size_t run = 0;
    double previous = 0;
    for (std::size_t column = 0; column < record.cells.size(); ++column) {
        const std::string &cell = record.cells[column];
        const bool whole = !cell.empty() && std::all_of(cell.begin(), cell.end(), is_digit);
        const double value = whole ? parse_number(cell, Decimal::point).value_or(0) : 0;
        if (whole && (run == 0 || value == previous + 1)) {
            ++run;
            previous = value;
        } else if (column > 0 && column + 1 < record.cells.size()) {
            return 0;
        }
    }
    return run;
}

bool has_fraction(std::string_view cell) { return cell.find_first_of(".,") != std::string_view::npos; }

// Data frames without column names are saved under the header 0, 1, 2, ...
bool first_row_may_be_names(Records rows) {
    if (rows.size() < 2 || counting_run(rows[1]) == counting_run(rows[0])) return false;
    const std::size_t run = counting_run(rows[0]);
    const bool fractions_follow = std::any_of(rows[1].cells.begin(), rows[1].cells.end(), has_fraction);
    // A short run can occur in data by chance, so it counts only if the next row differs by holding fractions.
    constexpr std::size_t convincing_run = 4;
    constexpr std::size_t short_run = 3;
    return run >= convincing_run || (run >= short_run && fractions_follow);
}

Content content_of(std::size_t column, Records rows) {
    Content content = Content::nothing;
    for (const Record &row : rows) {
        if (row.is_number(column)) return Content::numbers;
        if (!row.cell(column).empty()) content = Content::text;
    }
    return content;
}

// Data frames save their row names in the first columns and give those no name, whatever they hold. A program that
// reads such a file and saves it again makes a name up, and may move the column.
void find_row_names(Layout &layout, const std::vector<Heading> &headings) {
    const std::size_t first_named = std::find(headings.begin(), headings.end(), Heading::name) - headings.begin();
    for (std::size_t column = 0; column < headings.size(); ++column) {
        // If no column has a real name, a missing name is no sign of row names, unless the first cell is empty.
        const bool names_rows = first_named < headings.size()
                                    ? column < first_named || headings[column] == Heading::row_names
                                    : column == 0 && layout.names[0].empty();
        if (names_rows && layout.contents[column] != Content::nothing) layout.contents[column] = Content::row_names;
    }
}

// Whether the first column runs 0, 1, 2, ... or 1, 2, 3, ...
bool counts_rows(Records rows) {
    constexpr std::size_t least_rows = 3;
    std::size_t expected = rows.front().cell(0) == "0" ? 0 : 1;
    for (const Record &row : rows)
        if (row.cell(0) != std::to_string(expected++)) return false;
    return rows.size() >= least_rows;
}

void describe_columns(Layout &layout, const Record *header, const Record &typical, Records rows) {
    // Cells beyond the header's are no columns, but faults for the reader to report.
    const std::size_t width = header == nullptr
                                  ? typical.cells.size()
                                  : std::max(header->cells.size(), std::min(header->written, typical.cells.size()));
    layout.has_header = header != nullptr;
    layout.names.resize(width);
    std::vector<Heading> headings;
    bool in_margin = true;
    for (std::size_t column = 0; column < width; ++column) {
        if (header != nullptr) layout.names[column] = clean_name(header->cell(column));
        headings.push_back(classify_heading(layout.names[column]));
        Content content = content_of(column, rows);
        // An empty column is taken for spacing only if the header gives it no name or, without a header, if it lies to
        // the left of all data. Any other is a column of data whose values are missing.
        const bool may_be_spacing = headings.back() != Heading::name && (layout.has_header || in_margin);
        if (content == Content::nothing && !may_be_spacing) content = Content::numbers;
        in_margin = in_margin && content == Content::nothing;
        layout.contents.push_back(content);
    }
    if (!layout.has_header || width == 0) return;
    find_row_names(layout, headings);
    layout.first_column_counts_rows = may_head_row_numbers(layout.names.front()) && counts_rows(rows);
}

// Texts and row names are no guide to the decimal mark: R calls a repeat of row 1 "1.1", even in a file with decimal
// commas.
void learn_style(Layout &layout, Records rows) {
    for (const Record &row : rows)
        for (std::size_t column = 0; column < layout.contents.size(); ++column)
            if (row.is_number(column) && layout.contents[column] != Content::row_names &&
                layout.values[column] != Values::texts)
                layout.style.learn(row.cells[column]);
}

// Whether a comment has the shape of a row. The mark "# " counts as a cell where blanks separate them.
bool resembles_row(const Record &comment, const Record &typical) {
    return comment.numbers > 0 && 2 * comment.filled > typical.filled && comment.filled <= typical.filled + 1;
}

// Enters the lines above the data in the ledger. Nothing above a header can be a row of data. Without a header, a
// comment that has the shape of a row may have been meant as one, so it gets a note.
void enter_preamble(Lines &lines, Ledger &ledger, const Layout &layout, const Record *header, const Record &typical) {
    const std::int64_t last_line = header != nullptr ? header->line : layout.first_data_line - 1;
    Cells cells(lines, layout.separator, layout.comments);
    bool below_title = false;
    while (lines.number() < last_line && cells.next_line()) {
        const bool is_header = header != nullptr && lines.number() == last_line;
        if (is_header || cells.kind() == LineKind::record) {
            ledger.enter(is_header ? LineUse::header : LineUse::title, cells.line());
            take_record(cells, lines);
            ledger.enter_rest_of_record(is_header ? LineUse::continued : LineUse::title);
            below_title = true;
        } else if (header != nullptr) {
            ledger.enter(LineUse::preamble);
        } else if (cells.kind() == LineKind::comment) {
            const std::string_view text = cells.line();
            ledger.enter(resembles_row(take_record(cells, lines), typical) ? LineUse::comment : LineUse::preamble,
                         text);
        } else if (cells.kind() == LineKind::empty_record) {
            ledger.enter(below_title ? LineUse::title : LineUse::empty_row);
        } else {
            ledger.enter(LineUse::blank);
        }
    }
}

// Refuses a table without rows, and says what its lines were taken for.
[[noreturn]] void fail_without_rows(Lines &lines, Ledger &ledger, const Layout &layout) {
    for (Cells cells(lines, layout.separator, layout.comments); cells.next_line();)
        ledger.enter(cells.kind() == LineKind::comment ? LineUse::comment : LineUse::preamble, cells.line());
    ledger.fail_with_notes("there are no rows of data");
}

} // namespace

std::string Layout::describe(std::size_t column) const {
    const bool named = column < names.size() && !names[column].empty();
    return named ? join(column + 1, " (", excerpt(names[column]), ")") : std::to_string(column + 1);
}

Layout find_layout(Lines &lines, Ledger &ledger, const ReadOptions &options, bool single_column) {
    Layout layout;
    layout.separator = choose_separator(lines, ledger, options, single_column);
    layout.comments = options.comments;
    layout.style = NumberStyle(options.decimal, layout.separator != ';');
    std::vector<Record> records = sample(lines, layout.separator, layout.comments, rows_for_layout);
    if (records.empty()) fail_without_rows(lines, ledger, layout);

    const Record typical = typical_row(records);
    const auto data = std::find_if(records.begin(), records.end(), [&](const Record &record) {
        return !record.comment && record.numbers > 0 && 2 * record.filled > typical.filled;
    });
    const Record *header = nullptr;
    if (options.header != false) {
        header = find_short_header(records, typical, layout.separator);
        layout.header_is_short = header != nullptr;
        if (layout.header_is_short)
            records[header - records.data()].add_empty_first_cell();
        else if (typical.numbers > 0)
            header = find_header({records.begin(), data}, typical);
        else
            header = find_header_of_texts(records, typical, lines, ledger, options);
        if (header == nullptr) header = find_header_above_row_numbers(records, data - records.begin(), typical);
    }
    auto first =
        std::find_if_not(records.begin(), data, [&](const Record &record) { return is_title(record, typical); });
    if (header == nullptr && options.header == true && first != records.end()) header = &*first;
    if (header != nullptr) first = records.begin() + (header - records.data()) + 1;
    const Records rows(first,
                       std::remove_if(first, records.end(), [](const Record &record) { return record.comment; }));
    if (rows.empty()) fail_without_rows(lines, ledger, layout);
    if (header == nullptr && !options.header && first_row_may_be_names(rows))
        lines.fail_at(first->line, "1",
                      "this row counts upwards, so it may name the columns; pass --header or --no-header");

    describe_columns(layout, header, typical, rows);
    find_values(layout, rows);
    learn_style(layout, rows);
    if (header == nullptr && typical.written > typical.cells.size() && layout.separator != ' ')
        ledger.note(join("the rows are empty after column ", typical.cells.size()));
    layout.first_row_is_wordy =
        typical.numbers > 0 && is_wordy(rows.front(), typical) && (header == nullptr || rows.front().numbers == 0);
    layout.first_data_line = rows.front().line;
    if (layout.names.size() == 1) ledger.rows_may_be_blank();
    enter_preamble(lines, ledger, layout, header, typical);
    return layout;
}

} // namespace hybvr::cli
