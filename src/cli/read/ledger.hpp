// The account of a file: what became of each line and each column.
//
// A reader enters every line here, in order, with its use. A line that is passed over without an entry is an internal
// error, so no change to a reader can lose one silently. The ledger alone decides which uses the user must hear of,
// and words the notes.
#pragma once

#include "read/stream/lines.hpp"

#include <array>
#include <string>
#include <vector>

namespace hybvr::cli {

// The uses of a line that does not start a row of data.
enum class LineUse {
    // These need no note.
    header,    // the names of the columns, or Excel's line that names the separator
    requested, // passed over by --skip-lines
    preamble,  // blank, or a comment, where no row can be
    // These are named in notes.
    title,
    comment,
    empty_row, // separators or quotes with nothing in them
    continued, // the rest of a quoted cell that opened on an earlier line
    blank,     // named only if a row could look like it
};

// What the user should know of a column, since no flag asked for it.
enum class Remark {
    // These are left out.
    row_names,
    not_in_model,
    single_level,
    // These are used.
    category,
    identifier,  // a category with nearly as many levels as rows
    twin_levels, // they may be spellings of one level
    quoted_numbers,
    missing_cells,
};

class Ledger {
  public:
    // Predictions are matched to rows by their order, so `rows_keep_order` refuses an empty row above another row.
    Ledger(const Lines &lines, bool rows_keep_order) : lines_(lines), rows_keep_order_(rows_keep_order) {}

    // Each of these enters the line that was read last. The text is quoted in the note.
    void enter(LineUse use, std::string_view text = {});
    void enter_row() {
        if (++entered_ != lines_.number() || row_is_barred_) [[unlikely]]
            refuse_row();
        last_row_ = entered_;
    }
    // Enters the further lines, if any, that the last record's quoted cells took.
    void enter_rest_of_record(LineUse use) {
        while (entered_ < lines_.number()) tally(use, {});
    }

    // Says that a row with nothing in it would be a blank line, as in a table of one column.
    void rows_may_be_blank() { rows_may_be_blank_ = true; }
    // Says that rows are not lines, so that `drop_row` is given their numbers.
    void places_are_rows() { place_noun_ = "row"; }
    // Records that a row, which has been entered, is dropped for its missing cells.
    void drop_row(std::int64_t place) { dropped_.add(place); }
    void remark(Remark remark, const std::string &column);
    void note(std::string text) { other_notes_.push_back(std::move(text)); }

    // The notes, once the whole file has been read.
    std::vector<std::string> close() const;
    // Refuses a file of which too little is left, and says where the rest went.
    [[noreturn]] void fail_with_notes(const std::string &cause) const;

  private:
    struct Run {
        std::int64_t first;
        std::int64_t last;
    };
    // The lines of one use.
    struct Tally {
        std::int64_t count = 0;
        std::vector<Run> runs; // the first few
        std::string first_text;

        void add(std::int64_t place);
        std::string describe(const char *noun = "line") const;
    };
    struct Columns {
        std::int64_t count = 0;
        std::string first_few;
    };

    void tally(LineUse use, std::string_view text);
    const Tally &lines_of(LineUse use) const { return tallies_[static_cast<int>(use)]; }
    Tally blanks_above_last_row() const;
    std::vector<std::string> notes() const;
    void require_complete() const;
    [[noreturn]] void refuse_row() const;

    const Lines &lines_;
    bool rows_keep_order_;
    bool rows_may_be_blank_ = false;
    bool row_is_barred_ = false;
    std::int64_t entered_ = 0;
    std::int64_t last_row_ = 0;
    std::int64_t last_blank_ = 0;
    std::int64_t blanks_in_last_gap_ = 0; // since the row above the last blank line
    std::array<Tally, static_cast<int>(LineUse::blank) + 1> tallies_;
    std::array<Columns, static_cast<int>(Remark::missing_cells) + 1> remarks_;
    Tally dropped_;
    const char *place_noun_ = "line";
    std::vector<std::string> other_notes_;
};

} // namespace hybvr::cli
