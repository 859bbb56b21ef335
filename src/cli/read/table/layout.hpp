// Works out, from a table's first rows, how it is separated and where its header and data are.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

#include <map>

namespace hybvr::cli {

// What the first rows show of a column.
enum class Content { numbers, text, row_names, nothing };

// What the cells of a column are, apart from the missing ones.
enum class Values {
    numbers,
    quoted_numbers, // in a file that leaves other numbers bare
    mixed,          // numbers and words, of which some are probably mistakes
    // These make a category.
    words,
    texts,    // anything, since quotes or a declared type say that it is text
    declared, // those that the file lists
};

inline bool makes_category(Values values) { return values >= Values::words; }

struct Layout {
    char separator = ',';
    bool comments = true;
    NumberStyle style{Decimal::unknown, true};
    std::int64_t first_data_line = 0;
    bool has_header = false;
    bool header_is_short = false;    // it has no cell above the row names, as R's write.table saves it
    bool quotes_mark_text = false;   // the file quotes its texts and not its numbers
    bool first_row_is_wordy = false; // it has words where the others have numbers, so it may not be data
    std::vector<std::string> names;  // one a column, empty where there is none
    std::vector<Content> contents;
    std::vector<Values> values;
    std::map<std::size_t, std::vector<std::string>> declared_levels; // by column
    bool first_column_counts_rows = false; // it runs 0, 1, 2, ... or 1, 2, 3, ..., under a name such as "index"

    // A column for a message: its number from 1, and its name if it has one.
    std::string describe(std::size_t column) const;
};

// Reads the lines above the rows of data, and enters them in the ledger. `single_column` allows "1,5" to be one number.
Layout find_layout(Lines &lines, Ledger &ledger, const ReadOptions &options, bool single_column = false);

} // namespace hybvr::cli
