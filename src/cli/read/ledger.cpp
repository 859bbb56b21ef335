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
    if (lines.count == 0 && !text.empty()) lines.first_text = excerpt(text);
    lines.add(entered_);

    if (use == LineUse::empty_row) row_is_barred_ = rows_keep_order_;
    if (use == LineUse::blank) {
        blanks_in_last_gap_ = last_blank_ > last_row_ ? blanks_in_last_gap_ + 1 : 1;
        last_blank_ = entered_;
    }
}

void Ledger::Tally::add(std::int64_t place) {
    ++count;
    if (!runs.empty() && runs.back().last + 1 == place)
        runs.back().last = place;
    else if (std::ssize(runs) < most_named)
        runs.push_back({place, place});
}

void Ledger::remark(Remark remark, const std::string &column) {
    Columns &columns = remarks_[static_cast<int>(remark)];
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
std::string Ledger::Tally::describe(const char *noun) const {
    std::string text = join(noun, count > 1 ? "s " : " ");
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

    if (dropped_.count > 0)
        result.push_back(
            join("dropped ", counted(dropped_.count, "row"), " with missing cells: ", dropped_.describe(place_noun_)));

    const auto note_columns = [&](Remark remark, const char *before, const char *after) {
        const Columns &columns = remarks_[static_cast<int>(remark)];
        if (columns.count == 0) return;
        result.push_back(join(before, columns.count > 1 ? " columns " : " column ", columns.first_few,
                              columns.count > most_named ? join(" and ", columns.count - most_named, " more") : "",
                              after));
    };
    note_columns(Remark::missing_cells, "cells are missing from", "");
    note_columns(Remark::row_names, "left out", ", taken for row names; a column with a name of its own is kept");
    note_columns(Remark::not_in_model, "left out", ", which the model does not use");
    note_columns(Remark::single_level, "left out", ", where every row has the same level");
    note_columns(Remark::category, "made categories of", "");
    note_columns(Remark::identifier, "made categories of",
                 ", although levels that so seldom repeat may be names, dates or numbers with units; --ignore leaves a "
                 "column out");
    note_columns(Remark::twin_levels, "kept apart levels that may be spellings of one, in", "");
    note_columns(Remark::quoted_numbers, "took numbers from",
                 ", although R puts such quotes around a factor's levels; --categorical makes a column a category");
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
