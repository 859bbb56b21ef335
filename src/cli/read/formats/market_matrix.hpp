// The entries of a Matrix Market file (Boisvert, Pozo and Remington 1996).
#pragma once

#include "read/ledger.hpp"

namespace hybvr::cli {

struct MarketMatrix {
    struct Entry {
        std::int32_t row; // both from 0
        std::int32_t column;
        double value; // perhaps not finite
    };
    std::int64_t rows = 0;
    std::int64_t columns = 0;
    std::vector<Entry> entries; // sorted by row and then by column, one for a place, with both triangles
};

bool looks_like_matrix_market(Lines preview);
MarketMatrix read_market_matrix(Lines &lines, Ledger &ledger);

} // namespace hybvr::cli
