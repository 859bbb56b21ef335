#include "read/layout.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/cells.hpp"
#include "read/row_names.hpp"

#include <algorithm>
#include <map>
#include <span>

namespace hybvr::cli {
namespace {

struct Record {
    std::int64_t line = 0;
    bool comment = false;
    std::vector<std::string> cells; // up to the last that is filled
    std::vector<bool> numeric;
    std::size_t written = 0; // cells, with the empty ones at the end
    std::size_t filled = 0;
    std::size_t numbers = 0;

    std::string_view cell(std::size_t column) const {
        return column < cells.size() ? cells[column] : std::string_view();
    }
    bool is_number(std::size_t column) const { return column < numeric.size() && numeric[column]; }
};

using Records = std::span<const Record>;

Record take_record(Cells &cells, const Lines &lines) {
    Record record;
    record.line = lines.number();
    record.comment = cells.kind() == LineKind::comment;
    for (; cells.has_more(); ++record.written) {
        if (record.written == most_table_columns)
            lines.fail_at(record.line, std::to_string(record.written + 1),
                          join("a table has at most ", most_table_columns, " columns"));
        const std::string_view text = cells.take_text();
        if (text.empty()) continue;
        record.cells.resize(record.written);
        record.numeric.resize(record.written);
        record.cells.emplace_back(text);
        record.numeric.push_back(looks_numeric(text));
        ++record.filled;
        record.numbers += record.numeric.back() ? 1 : 0;
    }
    return record;
}

// The first records of the file, until `most` of them hold numbers. Of several comments in a row only the last is kept,
// since only it could be a header.
std::vector<Record> sample(Lines &lines, char separator, bool comments, std::size_t most) {
    Lines preview = lines.preview();
    Cells cells(preview, separator, comments);
    Cells comment_cells(preview, separator, comments);
    std::vector<Record> records;
    std::string comment;
    std::int64_t comment_line = 0;
    for (std::size_t rows = 0; rows < most && cells.next_line();) {
        const std::int64_t line = preview.number();
        if (cells.kind() == LineKind::comment && !cells.line().starts_with("```")) {
            comment.assign(cells.line()).push_back('\n');
            comment_line = line;
        }
        if (cells.kind() != LineKind::record) continue;
        if (!comment.empty()) {
            comment_cells.return_to_comment({comment.data(), comment.size() - 1});
            records.push_back(take_record(comment_cells, preview));
            records.back().line = comment_line;
            comment.clear();
        }
        try {
            records.push_back(take_record(cells, preview));
        } catch (const BadValue &) {
            // An open quote. Either the preview ends inside it, or the reader will report it with its place.
            records.emplace_back().line = line;
            break;
        }
        rows += records.back().numbers > 0 ? 1 : 0;
    }
    return records;
}

// Excel's first line "sep=;". Returns the separator, or 0 if there is no such line.
char take_separator_hint(Lines &lines, Ledger &ledger) {
    constexpr std::string_view prefix = "sep=";
    std::string_view line;
    Lines preview = lines.preview();
    if (!preview.next(line)) return 0;
    if (line.starts_with('"')) line.remove_prefix(1);
    if (!line.starts_with(prefix)) return 0;
    line.remove_prefix(prefix.size());
    if (line.find_first_of(",;\t|") != 0 || line.find_first_not_of(",;\t|\" ") != std::string_view::npos) return 0;
    const char separator = line.front();
    lines.next(line);
    ledger.enter(LineUse::header);
    return separator;
}

// How many rows are sampled. The separator shows in a few. A column may be empty for long, so the layout needs more.
constexpr std::size_t rows_for_separator = 30;
constexpr std::size_t rows_for_layout = 1000;

// "1,5" alone on a line may be two columns. It is one number if some other line has no comma at all.
bool is_one_column(Lines &lines, const ReadOptions &options) {
    bool proven = options.decimal == Decimal::comma;
    for (const Record &record : sample(lines, ';', options.comments, rows_for_layout)) {
        if (record.comment) continue;
        const bool has_comma = record.cell(0).find(',') != std::string_view::npos;
        if (record.cells.size() > 1 || (has_comma && record.numbers == 0)) return false;
        if (record.cell(0).find('\t') != std::string_view::npos) return false;
        proven = proven || !has_comma;
    }
    return proven;
}

// The separator that yields the most numbers. Commas lose a tie, as they may be decimal marks.
char find_separator(Lines &lines, bool comments) {
    char best = ',';
    std::size_t most = 0;
    for (const char separator : {'\t', ';', '|', ',', ' '}) {
        if (separator == ' ' && most > 0) break;
        std::size_t numbers = 0;
        for (const Record &record : sample(lines, separator, comments, rows_for_separator))
            numbers += record.written > 1 && !record.comment ? record.numbers : 0;
        if (numbers > most) std::tie(best, most) = std::pair(separator, numbers);
    }
    return best;
}

// A row of the commonest width among those with numbers.
const Record &typical_row(Records records) {
    std::map<std::size_t, std::size_t> rows_of_width;
    const Record *typical =
        &*std::find_if(records.begin(), records.end(), [](const Record &record) { return !record.comment; });
    std::size_t most = 0;
    for (const Record &record : records) {
        if (record.comment || record.numbers == 0) continue;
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

// Row names are no guide to the decimal mark: R calls a repeat of row 1 "1.1", even in a file with decimal commas.
void learn_style(Layout &layout, Records rows) {
    for (const Record &row : rows)
        for (std::size_t column = 0; column < layout.contents.size(); ++column)
            if (row.is_number(column) && layout.contents[column] != Content::row_names)
                layout.style.learn(row.cells[column]);
}

char choose_separator(Lines &lines, Ledger &ledger, const ReadOptions &options, bool single_column) {
    const char hint = take_separator_hint(lines, ledger);
    if (options.separator != 0) return options.separator;
    if (options.format == Format::tsv) return '\t';
    if (hint != 0) return hint;
    return single_column && is_one_column(lines, options) ? '\t' : find_separator(lines, options.comments);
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
    const Record *header = options.header == false ? nullptr : find_header({records.begin(), data}, typical);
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
    learn_style(layout, rows);
    if (header == nullptr && typical.written > typical.cells.size() && layout.separator != ' ')
        ledger.note(join("the rows are empty after column ", typical.cells.size()));
    layout.first_row_is_wordy = is_wordy(rows.front(), typical) && (header == nullptr || rows.front().numbers == 0);
    layout.first_data_line = rows.front().line;
    if (layout.names.size() == 1) ledger.rows_may_be_blank();
    enter_preamble(lines, ledger, layout, header, typical);
    return layout;
}

} // namespace hybvr::cli
