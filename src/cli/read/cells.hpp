// The records of a CSV or TSV file, one cell at a time.
#pragma once

#include "read/lines.hpp"
#include "read/numbers.hpp"

namespace hybvr::cli {

class Cells {
  public:
    // A separator of ' ' stands for any run of blanks.
    Cells(Lines &lines, char separator) : lines_(lines), separator_(separator) {}

    enum class Comments { skip, keep };
    // Moves to the next record that has something in it.
    bool next_record(Comments comments = Comments::skip);
    bool is_comment() const { return comment_; }
    bool has_more() const { return at_ <= end_; }

    // Takes up to `count` cells for as long as they are plain numbers, and returns how many. This is the
    // quick way through most of a file.
    std::size_t take_numbers(char mark, double *values, std::size_t count);
    // Takes the next cell, without quotes or outer blanks. It is valid until the next one is taken.
    std::string_view take_text();

  private:
    bool is_blank(char c) const { return c == ' ' || (c == '\t' && separator_ != '\t'); }
    const char *skip_blanks(const char *at) const {
        while (is_blank(*at)) ++at;
        return at;
    }
    void start_line(std::string_view line);
    std::string_view take_up_to_separator();
    std::string_view take_quoted();
    std::string_view trimmed(std::string_view text) const;

    Lines &lines_;
    char separator_;
    const char *at_ = nullptr;
    const char *end_ = nullptr;
    bool comment_ = false;
    std::string unquoted_;
};

} // namespace hybvr::cli
