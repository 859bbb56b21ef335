// Recognises, by their headings, the columns in which data frames save the names of their rows.
#pragma once

#include <string_view>

namespace hybvr::cli {

enum class Heading {
    name,      // the column has a name of its own
    none,      // it is empty, or a stand-in for an empty one, such as pandas' "Unnamed: 3" or readr's "...4"
    row_names, // a stand-in that shows that the column once came first, such as "Unnamed: 0.1" or "...1"
};

Heading classify_heading(std::string_view heading);

// Whether programs give this name to row numbers, although people give it to data too.
bool may_head_row_numbers(std::string_view heading);

} // namespace hybvr::cli
