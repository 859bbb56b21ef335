// LIBSVM text: a row is "label index:value index:value ...".
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"

namespace hybvr::cli {

bool looks_like_libsvm(Lines preview, const ReadOptions &options);
Dataset read_libsvm(Lines &lines, Ledger &ledger, const ReadOptions &options);

} // namespace hybvr::cli
