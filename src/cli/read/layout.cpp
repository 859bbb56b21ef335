#include "read/layout.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/cells.hpp"

#include <algorithm>
#include <map>
#include <set>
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
    record.comment = cells.is_comment();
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

std::vector<Record> sample(Lines &lines, char separator, std::size_t most) {
    Lines preview = lines.preview();
    Cells cells(preview, separator);
    std::vector<Record> records;
    try {
        for (std::size_t rows = 0; rows < most && cells.next_record(Cells::Comments::keep);) {
            // Only the last of a run of comments may be a header.
            if (cells.is_comment() && !records.empty() && records.back().comment) records.pop_back();
            records.push_back(take_record(cells, preview));
            rows += records.back().numbers > 0 ? 1 : 0;
        }
    } catch (const BadValue &) {
        // An open quote. Either the preview ends inside it, or the reader will report it with its place.
        records.emplace_back().line = records.empty() ? lines.number() + 1 : records.back().line + 1;
    }
    return records;
}

// Excel's first line "sep=;".
char take_separator_hint(Lines &lines) {
    Lines preview = lines.preview();
    std::string_view line;
    if (!preview.next(line)) return 0;
    if (line.starts_with('"')) line.remove_prefix(1);
    if (!line.starts_with("sep=") || line.size() < 5 ||
        std::string_view(",;\t|").find(line[4]) == std::string_view::npos)
        return 0;
    const char separator = line[4];
    lines.skip_to(lines.number() + 1);
    return separator;
}

constexpr std::size_t rows_for_separator = 30;
constexpr std::size_t rows_for_layout = 1000;

// "1,5" alone on a line may be two columns. It is one number if some other line has no comma at all.
bool is_one_column(Lines &lines, Decimal decimal) {
    bool proven = decimal == Decimal::comma;
    for (const Record &record : sample(lines, ';', rows_for_layout)) {
        if (record.comment) continue;
        const bool has_comma = record.cell(0).find(',') != std::string_view::npos;
        if (record.cells.size() > 1 || (has_comma && record.numbers == 0)) return false;
        if (record.cell(0).find('\t') != std::string_view::npos) return false;
        proven = proven || !has_comma;
    }
    return proven;
}

// The separator that yields the most numbers. Commas lose a tie, as they may be decimal marks.
char find_separator(Lines &lines) {
    char best = ',';
    std::size_t most = 0;
    for (const char separator : {'\t', ';', '|', ',', ' '}) {
        if (separator == ' ' && most > 0) break;
        std::size_t numbers = 0;
        for (const Record &record : sample(lines, separator, rows_for_separator))
            numbers += record.written > 1 && !record.comment ? record.numbers : 0;
        if (numbers > most) std::tie(best, most) = std::pair(separator, numbers);
    }
    return best;
}

// A row of the commonest width among those with numbers.
const Record &typical_row(Records records) {
    std::map<std::size_t, std::size_t> rows_of_width;
    const Record *typical = &records.front();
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
    const bool above_row_names = record.cell(0).empty() && record.filled + 1 == typical.filled;
    return 2 * record.filled > typical.filled || above_row_names;
}

// The fullest row of names above the data. Of equals it is the first, so that no row of data is dropped.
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
    return (record.filled == 1 || 4 * record.filled <= typical.filled) && !looks_missing(record.cells.back());
}

// The length of the run, such as 0, 1, 2 or 2019, 2020, 2021, that fills a row but for its two ends.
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
    return run >= 4 || (run >= 3 && fractions_follow);
}

Content content_of(std::size_t column, Records rows, bool unnamed_first) {
    std::size_t filled = 0;
    std::size_t numbers = 0;
    bool fractions = false;
    std::set<std::string_view> distinct;
    for (const Record &row : rows) {
        if (row.comment || row.cell(column).empty()) continue;
        ++filled;
        numbers += row.is_number(column) ? 1 : 0;
        if (!unnamed_first) continue;
        fractions = fractions || (row.is_number(column) && has_fraction(row.cell(column)));
        distinct.insert(row.cell(column));
    }
    if (filled == 0) return Content::nothing;
    // R and pandas save their row names in a first column that has no name.
    if (unnamed_first && !fractions && distinct.size() == filled) return Content::row_names;
    return numbers > 0 ? Content::numbers : Content::text;
}

void describe_columns(Layout &layout, const Record *header, const Record &typical, Records rows) {
    // Cells beyond the header's are no columns, but faults for the reader to report.
    const std::size_t width = header == nullptr
                                  ? typical.cells.size()
                                  : std::max(header->cells.size(), std::min(header->written, typical.cells.size()));
    layout.has_header = header != nullptr;
    layout.names.resize(width);
    bool in_margin = true;
    for (std::size_t column = 0; column < width; ++column) {
        if (header != nullptr) layout.names[column] = clean_name(header->cell(column));
        const bool unnamed = layout.names[column].empty();
        Content content = content_of(column, rows, layout.has_header && unnamed && column == 0);
        // An empty column is mere spacing only if it could have had a name, or comes before the table.
        if (content == Content::nothing && !(unnamed && (layout.has_header || in_margin))) content = Content::numbers;
        in_margin = in_margin && content == Content::nothing;
        layout.contents.push_back(content);
    }
}

void learn_style(Layout &layout, Records rows) {
    for (const Record &row : rows) {
        if (row.comment) continue;
        for (std::size_t column = 0; column < row.cells.size(); ++column)
            if (row.numeric[column]) layout.style.learn(row.cells[column]);
    }
}

char choose_separator(Lines &lines, const ReadOptions &options, bool single_column) {
    const char hint = take_separator_hint(lines);
    if (options.separator != 0) return options.separator;
    if (options.format == Format::tsv) return '\t';
    if (hint != 0) return hint;
    return single_column && is_one_column(lines, options.decimal) ? '\t' : find_separator(lines);
}

} // namespace

std::string Layout::describe(std::size_t column) const {
    const bool named = column < names.size() && !names[column].empty();
    return named ? join(column + 1, " (", excerpt(names[column]), ")") : std::to_string(column + 1);
}

Layout find_layout(Lines &lines, const ReadOptions &options, bool single_column) {
    Layout layout;
    layout.separator = choose_separator(lines, options, single_column);
    layout.style = NumberStyle(options.decimal, layout.separator != ';');
    const std::vector<Record> sampled = sample(lines, layout.separator, rows_for_layout);
    const Records records = sampled;
    if (std::all_of(records.begin(), records.end(), [](const Record &record) { return record.comment; }))
        lines.fail_file("there are no rows of data");

    const Record &typical = typical_row(records);
    const auto data = std::find_if(records.begin(), records.end(), [&](const Record &record) {
        return !record.comment && record.numbers > 0 && 2 * record.filled > typical.filled;
    });
    const Record *header = options.header == false ? nullptr : find_header({records.begin(), data}, typical);
    auto first =
        std::find_if_not(records.begin(), data, [&](const Record &record) { return is_title(record, typical); });
    if (header == nullptr && options.header == true && first != records.end()) header = &*first;
    if (header != nullptr) first = records.begin() + (header - records.data()) + 1;
    const Records rows(first, records.end());
    if (header == nullptr && !options.header && first_row_may_be_names(rows))
        lines.fail_at(first->line, "1",
                      "this row counts upwards, so it may name the columns; pass --header or --no-header");

    const auto titles = std::count_if(records.begin(), first,
                                      [&](const Record &record) { return !record.comment && &record != header; });
    if (titles > 0) layout.notes.push_back(join("skipped ", counted(titles, "title row"), " above the table"));
    if (rows.empty()) lines.fail_file("there are no rows of data");
    describe_columns(layout, header, typical, rows);
    learn_style(layout, rows);
    if (header == nullptr && typical.written > typical.cells.size() && layout.separator != ' ')
        layout.notes.push_back(join("the rows are empty after column ", typical.cells.size()));
    layout.first_row_is_wordy = is_wordy(rows.front(), typical) && (header == nullptr || rows.front().numbers == 0);
    layout.first_data_line = rows.front().line;
    lines.skip_to(layout.first_data_line - 1);
    return layout;
}

} // namespace hybvr::cli
