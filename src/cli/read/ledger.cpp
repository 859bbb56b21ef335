#include "read/ledger.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

namespace hybvr::cli {
namespace {

// A note names this many columns or runs of lines, and counts the rest.
constexpr std::int64_t most_named = 10;

} // namespace

void Ledger::enter(LineUse use, std::string_view text) {
    tally(use, text);
    require_complete();
}

void Ledger::tally(LineUse use, std::string_view text) {
    Tally &lines = tallies_[static_cast<int>(use)];
    ++entered_;
    if (lines.count++ == 0 && !text.empty()) lines.first_text = excerpt(text);
    if (!lines.runs.empty() && lines.runs.back().last + 1 == entered_)
        lines.runs.back().last = entered_;
    else if (std::ssize(lines.runs) < most_named)
        lines.runs.push_back({entered_, entered_});

    if (use == LineUse::empty_row) row_is_barred_ = rows_keep_order_;
    if (use == LineUse::blank) {
        blanks_in_last_gap_ = last_blank_ > last_row_ ? blanks_in_last_gap_ + 1 : 1;
        last_blank_ = entered_;
    }
}

void Ledger::leave_out(Unused why, const std::string &column) {
    Columns &columns = unused_[static_cast<int>(why)];
    if (columns.count++ < most_named) columns.first_few += (columns.count > 1 ? ", " : "") + column;
}

void Ledger::require_complete() const {
    if (entered_ == lines_.number()) return;
    throw Failure(join(lines_.name(), ": the reader has accounted for ", counted(entered_, "line"), " but has read ",
                       lines_.number()),
                  HYBVR_INTERNAL_ERROR);
}

void Ledger::refuse_row() const {
    require_complete();
    lines_.fail_at(lines_of(LineUse::empty_row).runs.front().first, "1",
                   "every value of the row is missing, and skipping it would put the later predictions out of step; "
                   "fill it in or remove the row");
}

// Such as: lines 3 ("# a"), 7 to 9 and 12 more
std::string Ledger::Tally::describe() const {
    std::string text = count > 1 ? "lines " : "line ";
    std::int64_t named = 0;
    for (const Run &run : runs) {
        text += join(named > 0 ? ", " : "", run.first);
        if (named == 0 && !first_text.empty()) text += " (" + first_text + ")";
        if (run.last > run.first) text += join(" to ", run.last);
        named += run.last - run.first + 1;
    }
    return named < count ? join(text, " and ", count - named, " more") : text;
}

// Blank lines at the end of a file are too common to mention, and they shift no row.
Ledger::Tally Ledger::blanks_above_last_row() const {
    Tally blanks = lines_of(LineUse::blank);
    if (last_blank_ > last_row_) blanks.count -= blanks_in_last_gap_;
    std::erase_if(blanks.runs, [this](const Run &run) { return run.first > last_row_; });
    return blanks;
}

std::vector<std::string> Ledger::notes() const {
    std::vector<std::string> result;
    const auto note_skipped = [&](const Tally &lines, const char *noun, const char *advice) {
        if (lines.count > 0)
            result.push_back(join("skipped ", counted(lines.count, noun), ": ", lines.describe(), advice));
    };
    note_skipped(lines_of(LineUse::title), "title row", "");
    note_skipped(lines_of(LineUse::comment), "comment", "; --no-comments reads such lines as rows");
    note_skipped(lines_of(LineUse::empty_row), "empty row", "");
    if (rows_may_be_blank_) note_skipped(blanks_above_last_row(), "blank line", "");
    if (const Tally &continued = lines_of(LineUse::continued); continued.count > 0)
        result.push_back(join("read ", counted(continued.count, "line"),
                              " as the rest of a quoted cell, not as rows: ", continued.describe()));

    const auto note_unused = [&](Unused why, const char *reason) {
        const Columns &columns = unused_[static_cast<int>(why)];
        if (columns.count == 0) return;
        result.push_back(join("left out ", columns.count > 1 ? "columns " : "column ", columns.first_few,
                              columns.count > most_named ? join(" and ", columns.count - most_named, " more") : "",
                              reason));
    };
    note_unused(Unused::row_names, ", taken for row names; a column with a name of its own is kept");
    note_unused(Unused::not_in_model, ", which the model does not use");
    result.insert(result.end(), other_notes_.begin(), other_notes_.end());
    return result;
}

std::vector<std::string> Ledger::close() const {
    require_complete();
    return notes();
}

void Ledger::fail_with_notes(const std::string &cause) const {
    std::string message = cause;
    for (const std::string &note : notes()) message += "; " + note;
    lines_.fail_file(message);
}

} // namespace hybvr::cli
