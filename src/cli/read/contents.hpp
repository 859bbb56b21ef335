// Tells columns of numbers from columns of categories, by a table's first rows.
#pragma once

#include "read/table/layout.hpp"
#include "read/table/sample.hpp"

namespace hybvr::cli {

// Fills the layout's `values` and `quotes_mark_text`.
void find_values(Layout &layout, Records rows);

// Whether a cell of a category stands for a missing value. `is_literal` says that its quotes mark it as a text.
bool is_missing_level(std::string_view text, bool is_literal);

} // namespace hybvr::cli
