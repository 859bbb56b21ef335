// Decides what each column of a table is for.
#pragma once

#include "read/dataset.hpp"
#include "read/layout.hpp"

namespace hybvr::cli {

struct Plan {
    std::vector<Role> roles;
    std::vector<std::int32_t> feature_of; // for each column whose role is feature
    Schema schema;
};

// Follows the options, and for a prediction the training file. Columns that get no use are entered in the ledger.
// Faults are BadValues.
Plan plan_columns(const Layout &layout, Ledger &ledger, const ReadOptions &options);

// A name without what changes when it is retyped: letter case, spacing, and the "# " of a commented header.
std::string loose_name(const std::string &name);

// Whether the value of --weights, --offsets or --exposure names a file, not a column.
bool names_file(const std::string &value);

} // namespace hybvr::cli
