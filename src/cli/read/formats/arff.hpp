// Weka's ARFF: a list of typed attributes, and then rows that are either full or of the form {index value, ...}.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

namespace hybvr::cli {

bool looks_like_arff(Lines preview);
Dataset read_arff(Lines &lines, Ledger &ledger, const ReadOptions &options);

} // namespace hybvr::cli
