// Decides what each column of a table is for.
#pragma once

#include "read/dataset.hpp"
#include "read/table/layout.hpp"

namespace hybvr::cli {

struct Plan {
    std::vector<Role> roles;
    // For a column of features, its place among those columns in the model. The same for a column of targets.
    std::vector<std::int32_t> slot_of;
    std::int64_t slots = 0; // the number of columns of features
    // The columns of features that are categories, each with the model's levels if this is a prediction.
    std::map<std::size_t, const Category *> categories;
    std::vector<bool> is_named_categorical;
    Schema schema; // still without its levels and its number of features
};

// Follows the options, and for a prediction the training file. Columns that get no use are entered in the ledger.
// Faults are BadValues.
Plan plan_columns(const Layout &layout, Ledger &ledger, const ReadOptions &options);

// A name without what changes when it is retyped: letter case, spacing, and the "# " of a commented header.
std::string loose_name(const std::string &name);

// Whether the value of --weights, --offsets or --exposure names a file, not a column.
bool names_file(const std::string &value);

} // namespace hybvr::cli
