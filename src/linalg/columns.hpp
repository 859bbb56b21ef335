// The non-zeros of a matrix, copied column by column, for methods that visit one coordinate at a time.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

struct Columns {
    explicit Columns(const Matrix &dense_or_csc);

    Range entries(Index column) const { return {offsets[column], offsets[column + 1]}; }
    // sum_k factors[k] v[rows[k]] over a column's entries, where `factors` runs beside `values`.
    double dot(Index column, ConstSpan factors, ConstSpan v) const;
    void add_to(Index column, double factor, Span v) const;

    std::vector<Index> offsets;
    std::vector<std::uint32_t> rows; // so there may be at most 2^32
    Vector values;
};

} // namespace hybvr
