// Walks a row of the data, whether it is stored dense or sparse.
#pragma once

#include "read/dataset.hpp"

namespace hybvr::cli {

// Calls visit(column, value) for each entry of the row that is not zero.
template <class Visit>
void each_nonzero(const Matrix &matrix, std::int64_t row, Visit visit) {
    const std::int64_t begin = matrix.dense ? row * matrix.columns : matrix.offsets[row];
    const std::int64_t end = matrix.dense ? begin + matrix.columns : matrix.offsets[row + 1];
    for (std::int64_t k = begin; k < end; ++k)
        if (const double value = matrix.values.data()[k]; value != 0)
            visit(matrix.dense ? k - begin : matrix.indices.data()[k], value);
}

} // namespace hybvr::cli
