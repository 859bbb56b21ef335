// Finds the character that separates a table's cells.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

namespace hybvr::cli {

// Reads Excel's line that names the separator, if there is one. `single_column` allows "1,5" to be one number.
char choose_separator(Lines &lines, Ledger &ledger, const ReadOptions &options, bool single_column);

} // namespace hybvr::cli
