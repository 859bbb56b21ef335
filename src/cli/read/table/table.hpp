// CSV and TSV files, as people and spreadsheets save them.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

#include <span>

namespace hybvr::cli {

Dataset read_table(Lines &lines, Ledger &ledger, const ReadOptions &options);

// A file of weights, offsets or exposures, with `width` numbers for each of the data file's `rows`. Those
// for the `dropped` rows are passed over.
std::vector<double> read_row_values(Lines &lines, Ledger &ledger, const ReadOptions &options, Range range,
                                    std::int64_t rows, std::size_t width, std::span<const std::int64_t> dropped = {});

} // namespace hybvr::cli
