// The records of a CSV or TSV file, one cell at a time.
#pragma once

#include "read/numbers.hpp"
#include "read/stream/lines.hpp"

namespace hybvr::cli {

enum class LineKind {
    record,
    comment,
    empty_record, // separators or quotes with nothing in them
    blank,
};

class Cells {
  public:
    // A separator of ' ' stands for any run of blanks. Without `comments`, a line that starts with # is a record.
    Cells(Lines &lines, char separator, bool comments) : lines_(lines), separator_(separator), comments_(comments) {}

    // Moves to the next line, whatever it holds, and tells whether there is one.
    bool next_line();
    // Moves to a comment that was put aside. A '\n' must follow it in memory.
    void return_to_comment(std::string_view comment);
    LineKind kind() const { return kind_; }
    std::string_view line() const { return line_; }
    bool has_more() const { return at_ <= end_; }

    // Takes up to `count` cells for as long as they are plain numbers, and returns how many. This is the
    // quick way through most of a file.
    std::size_t take_numbers(char mark, double *values, std::size_t count);
    // Takes the next cell, without quotes or outer blanks. It is valid until the next one is taken.
    std::string_view take_text();
    // Whether quotes enclosed the whole of the text that was taken last.
    bool was_quoted() const { return was_quoted_; }

  private:
    bool is_blank(char c) const { return c == ' ' || (c == '\t' && separator_ != '\t'); }
    const char *skip_blanks(const char *at) const {
        while (is_blank(*at)) ++at;
        return at;
    }
    LineKind classify(std::string_view line) const;
    bool is_comment(std::string_view line) const;
    void start_line(std::string_view line);
    std::string_view take_up_to_separator();
    std::string_view take_quoted();
    bool is_escaped(const char *quote);
    std::string_view trimmed(std::string_view text) const;

    Lines &lines_;
    char separator_;
    bool comments_;
    std::string_view line_;
    const char *at_ = nullptr;
    const char *end_ = nullptr;
    LineKind kind_ = LineKind::blank;
    std::string unquoted_;
    bool was_quoted_ = false;
    std::optional<bool> line_has_escapes_;
};

} // namespace hybvr::cli
