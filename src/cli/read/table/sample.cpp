#include "read/table/sample.hpp"

#include "base/failure.hpp"

namespace hybvr::cli {

void Record::add_empty_first_cell() {
    cells.emplace(cells.begin());
    numeric.insert(numeric.begin(), false);
    quoted.insert(quoted.begin(), false);
    written = cells.size();
}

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
        record.quoted.resize(record.written);
        record.quoted.push_back(cells.was_quoted());
        record.cells.emplace_back(text);
        record.numeric.push_back(looks_numeric(text));
        ++record.filled;
        record.numbers += record.numeric.back() ? 1 : 0;
    }
    return record;
}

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

bool has_numbers(Records records) {
    return std::ranges::any_of(records, [](const Record &record) { return !record.comment && record.numbers > 0; });
}

} // namespace hybvr::cli
