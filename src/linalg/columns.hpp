// The non-zeros of a matrix, copied column by column, for methods that visit one coordinate at a time.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

struct Columns {
    explicit Columns(const Matrix &dense_or_csc);

    Range entries(Index column) const { return {offsets[column], offsets[column + 1]}; }
    // Returns sum_k factors[k] v[rows[k]] over a column's entries k. `factors` is indexed like `values`, and may be it.
    double dot(Index column, ConstSpan factors, ConstSpan v) const;
    void add_to(Index column, double factor, Span v) const;

    std::vector<Index> offsets;
    std::vector<std::uint32_t> rows; // which limits the matrix to 2^32 rows
    Vector values;
};

} // namespace hybvr
