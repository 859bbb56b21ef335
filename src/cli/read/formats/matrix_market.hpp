// A Matrix Market file as a table without a header. Its targets are one of its columns, or come from a second file.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

namespace hybvr::cli {

Dataset read_matrix_market(Lines &lines, Ledger &ledger, const ReadOptions &options);

} // namespace hybvr::cli
