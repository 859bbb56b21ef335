#include "read/table/row_names.hpp"

#include "read/numbers.hpp"

#include <algorithm>
#include <array>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

// A program's name for a column without one: a prefix, and then the column's position.
struct StandIn {
    std::string_view prefix;
    std::string_view first_position;
};

constexpr std::array stand_ins{
    StandIn{"Unnamed: ", "0"},      // pandas
    StandIn{"Unnamed:", "0"},       // the same with its spaces removed,
    StandIn{"Unnamed:_", "0"},      // or replaced,
    StandIn{"Unnamed..", "0"},      // or read by R's read.csv,
    StandIn{"unnamed_", "0"},       // or cleaned by janitor
    StandIn{"unnamed: ", "0"},      // or put in lower case
    StandIn{"...", "1"},            // readr, readxl and tibble
    StandIn{"__index_level_", "0"}, // Arrow and Parquet
};

} // namespace

Heading classify_heading(std::string_view heading) {
    if (heading.empty()) return Heading::none;
    for (const StandIn &stand_in : stand_ins) {
        if (!heading.starts_with(stand_in.prefix)) continue;
        const std::string_view rest = heading.substr(stand_in.prefix.size());
        const std::string_view position(rest.begin(), std::find_if_not(rest.begin(), rest.end(), is_digit));
        // Repeats and merges add a suffix, as in "Unnamed: 0.1" and "Unnamed: 0_x".
        const std::string_view suffix = rest.substr(position.size());
        if (position.empty() || !(suffix.empty() || suffix.starts_with('.') || suffix.starts_with('_'))) continue;
        return position == stand_in.first_position ? Heading::row_names : Heading::none;
    }
    return Heading::name;
}

bool may_head_row_numbers(std::string_view heading) {
    // These come from R's read.csv, pandas' reset_index, Spark, and tibble's rownames_to_column.
    constexpr std::array headings{"X"sv, "X.1"sv, "index"sv, "level_0"sv, "_c0"sv, "rowname"sv};
    return std::find(headings.begin(), headings.end(), heading) != headings.end();
}

} // namespace hybvr::cli
