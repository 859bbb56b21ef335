#include "read/table/separator.hpp"

#include "base/failure.hpp"
#include "read/table/sample.hpp"

namespace hybvr::cli {
namespace {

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

// The records that are not comments.
std::vector<Record> sample_rows(Lines &lines, char separator, bool comments) {
    std::vector<Record> records = sample(lines, separator, comments, rows_for_separator);
    std::erase_if(records, [](const Record &record) { return record.comment; });
    return records;
}

// Whether the file starts as R's write.table starts it, with quoted names that only spaces separate.
bool starts_with_spaced_names(Lines &lines, bool comments) {
    Lines preview = lines.preview();
    Cells cells(preview, ' ', comments);
    while (cells.next_line()) {
        if (cells.kind() != LineKind::record) continue;
        if (!cells.line().starts_with('"') || cells.line().find('\t') != std::string_view::npos) return false;
        try {
            const Record names = take_record(cells, preview);
            return names.filled > 1 && names.is_all_quoted();
        } catch (const BadValue &) {
            return false; // an open quote, which the reader will report with its place
        }
    }
    return false;
}

// For a table without numbers: the separator that gives the most rows the width of the last. Texts often hold spaces,
// so spaces count only if they give that width to every row below the first, and the first has it too or is quoted.
char find_separator_of_texts(Lines &lines, bool comments) {
    char best = ',';
    std::ptrdiff_t most = 0;
    for (const char separator : {'\t', ';', '|', ',', ' '}) {
        if (separator == ' ' && most > 0) break;
        const std::vector<Record> rows = sample_rows(lines, separator, comments);
        if (rows.empty() || has_numbers(rows)) return ','; // a single column of numbers
        const std::size_t width = rows.back().written;
        const std::ptrdiff_t alike = std::ranges::count(rows, width, &Record::written);
        const std::ptrdiff_t unlike = std::ssize(rows) - alike;
        const bool fits =
            separator == ' ' ? unlike == 0 || (unlike == 1 && rows.front().is_all_quoted()) : alike >= unlike;
        if (width > 1 && fits && alike > most) std::tie(best, most) = std::pair(separator, alike);
    }
    return best;
}

// Whether the separator gives every row the same number of cells, and more than one.
bool splits_evenly(Lines &lines, char separator, bool comments) {
    const std::vector<Record> rows = sample_rows(lines, separator, comments);
    return std::ranges::all_of(
        rows, [&](const Record &row) { return row.filled > 1 && row.cells.size() == rows.front().cells.size(); });
}

// The separator that yields the most numbers. Commas lose a tie, as they may be decimal marks.
char find_separator(Lines &lines, bool comments) {
    if (starts_with_spaced_names(lines, comments)) return ' ';
    char best = ',';
    std::size_t most = 0;
    for (const char separator : {'\t', ';', '|', ',', ' '}) {
        if (separator == ' ' && most > 0) break;
        const std::vector<Record> rows = sample_rows(lines, separator, comments);
        std::size_t numbers = 0;
        for (const Record &row : rows) numbers += row.written > 1 ? row.numbers : 0;
        if (numbers > most) std::tie(best, most) = std::pair(separator, numbers);
    }
    if (most > 0 && (best != ' ' || splits_evenly(lines, ' ', comments))) return best;
    // Spaces also find the numbers within texts such as "red,Block 7".
    const char of_texts = find_separator_of_texts(lines, comments);
    return most == 0 || splits_evenly(lines, of_texts, comments) ? of_texts : ' ';
}

} // namespace

char choose_separator(Lines &lines, Ledger &ledger, const ReadOptions &options, bool single_column) {
    const char hint = take_separator_hint(lines, ledger);
    if (options.separator != 0) return options.separator;
    if (options.format == Format::tsv) return '\t';
    if (hint != 0) return hint;
    return single_column && is_one_column(lines, options) ? '\t' : find_separator(lines, options.comments);
}

} // namespace hybvr::cli
