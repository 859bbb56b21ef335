#include "read/table/cells.hpp"

#include "base/failure.hpp"

#include <algorithm>

namespace hybvr::cli {

void Cells::start_line(std::string_view line) {
    line_ = line;
    line_has_escapes_.reset();
    at_ = line.data();
    end_ = at_ + line.size();
}

bool Cells::next_line() {
    std::string_view line;
    if (!lines_.next(line)) return false;
    kind_ = classify(line);
    start_line(line);
    return true;
}

void Cells::return_to_comment(std::string_view comment) {
    kind_ = LineKind::comment;
    start_line(comment);
}

LineKind Cells::classify(std::string_view line) const {
    constexpr char dos_end_of_file = '\x1A';
    bool has_cells = false;
    for (const char c : line) {
        if (is_blank(c) || c == dos_end_of_file) continue;
        if (c != separator_ && c != '"')
            return (c == '#' || c == '`') && comments_ && is_comment(line) ? LineKind::comment : LineKind::record;
        has_cells = true;
    }
    return has_cells ? LineKind::empty_record : LineKind::blank;
}

bool Cells::is_comment(std::string_view line) const {
    // A table that is pasted from Markdown comes between fences, and a spreadsheet may put a comment in quotes.
    if (line.starts_with("```") || line.starts_with("# ") || line.starts_with("\"# ")) return true;
    if (!line.starts_with('#')) return false;
    const std::size_t first_cell_end = line.find(separator_);
    if (first_cell_end == std::string_view::npos) return !looks_missing(line);
    // "#N/A,1" and "#3,1" are rows. So is "####,1", where a spreadsheet had a number too wide to show.
    const bool too_wide = line.starts_with("###") && line.find_first_not_of('#') == first_cell_end && separator_ != ' ';
    return line.starts_with("##") && !too_wide;
}

std::size_t Cells::take_numbers(char mark, double *values, std::size_t count) {
    const char bare_mark = mark == separator_ ? no_mark : mark;
    const char *at = at_;
    std::size_t taken = 0;
    for (; taken < count && at <= end_; ++taken) {
        if (is_digit(at[0]) && at[1] == separator_) { // tables of indicators hold little else
            values[taken] = at[0] - '0';
            at += 2;
            continue;
        }
        const char *stop = scan_number(at, end_, bare_mark, values[taken]);
        if (stop == nullptr) {
            const char *start = skip_blanks(at);
            const bool quoted = *start == '"';
            stop = scan_number(quoted ? start + 1 : start, end_, quoted ? mark : bare_mark, values[taken]);
            if (stop == nullptr || (quoted && *stop++ != '"')) break;
        }
        if (*stop != separator_ && stop != end_) break;
        at = stop + 1;
    }
    at_ = at;
    return taken;
}

std::string_view Cells::take_text() {
    at_ = skip_blanks(at_);
    was_quoted_ = *at_ == '"';
    return trimmed(was_quoted_ ? take_quoted() : take_up_to_separator());
}

std::string_view Cells::take_up_to_separator() {
    const char *start = at_;
    const char *stop = separator_ == ' ' ? std::find_if(start, end_, [this](char c) { return is_blank(c); })
                                         : std::find(start, end_, separator_);
    at_ = stop + 1;
    return {start, stop};
}

std::string_view Cells::take_quoted() {
    const char *opening = at_++;
    const std::int64_t opening_line = lines_.number();
    unquoted_.clear();
    while (true) {
        const char *quote = std::find(at_, end_, '"');
        unquoted_.append(at_, quote);
        if (quote == end_) {
            if (kind_ == LineKind::comment) { // which ends with its line, whatever quotes it has
                at_ = end_ + 1;
                return unquoted_;
            }
            std::string_view line;
            if (unquoted_.size() > lines_.limits().line_bytes || !lines_.next(line))
                reject("the quote that opens on line ", opening_line, " is never closed");
            unquoted_ += '\n';
            start_line(line);
        } else if (is_escaped(quote)) {
            unquoted_.back() = '"';
            at_ = quote + 1;
        } else if (quote[1] == '"') {
            unquoted_ += '"';
            at_ = quote + 2;
        } else {
            at_ = quote + 1;
            break;
        }
    }
    const std::string_view after = take_up_to_separator();
    if (trimmed(after).empty()) return unquoted_;
    // Quotes around only a part of the cell are ordinary characters, unless they have swallowed a row.
    if (lines_.number() != opening_line) reject("the quote that opens on line ", opening_line, " is never closed");
    was_quoted_ = false;
    return {opening, after.data() + after.size()};
}

// R's write.table puts a backslash before a quote within a text. A text may also end in a backslash, so this reading
// holds only if the rest of the line then closes its quotes.
bool Cells::is_escaped(const char *quote) {
    if (separator_ != ' ' || quote == at_ || quote[-1] != '\\') return false;
    if (!line_has_escapes_) {
        bool closes = false;
        for (const char *at = quote + 1; at < end_; ++at) closes ^= *at == '"' && at[-1] != '\\';
        line_has_escapes_ = closes;
    }
    return *line_has_escapes_;
}

std::string_view Cells::trimmed(std::string_view text) const {
    constexpr std::string_view no_break_space = "\u00A0";
    while (!text.empty() && (is_blank(text.front()) || text.starts_with(no_break_space)))
        text.remove_prefix(is_blank(text.front()) ? 1 : no_break_space.size());
    while (!text.empty() && (is_blank(text.back()) || text.ends_with(no_break_space)))
        text.remove_suffix(is_blank(text.back()) ? 1 : no_break_space.size());
    return text;
}

} // namespace hybvr::cli
