// Text from the data as a cell of a CSV file.
#pragma once

#include <string>

namespace hybvr::cli {

// Quotes it if need be, and puts an apostrophe before what a spreadsheet would run as a formula.
std::string csv_cell(const std::string &text);

} // namespace hybvr::cli
