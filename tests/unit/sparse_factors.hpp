// Random sparse factors A, and the dense matrix A'A that they stand for.
#pragma once

#include "accel/quasi_newton/partitioned_model.hpp"
#include "dense_algebra.hpp"

namespace hybvr::test {

// Rows have from none to five entries, and may repeat an index.
inline SparseFactors random_factors(Index rows, Index columns, Random &random) {
    SparseFactors factors;
    for (Index i = 0; i < rows; ++i) {
        for (Index k = 0; k < i % 6; ++k) {
            const auto column = static_cast<std::int32_t>(random.uniform() * static_cast<double>(columns));
            factors.indices.push_back(k == 1 && i % 4 == 0 ? factors.indices.back() : column);
            factors.entries.push_back(random.symmetric());
        }
        factors.offsets.push_back(static_cast<std::int32_t>(factors.indices.size()));
    }
    return factors;
}

inline Vector dense_product(const SparseFactors &factors, Index columns) {
    Vector matrix(columns * columns);
    for (std::size_t i = 1; i < factors.offsets.size(); ++i) {
        Vector row(columns);
        for (Index k = factors.offsets[i - 1]; k < factors.offsets[i]; ++k)
            row[factors.indices[k]] += factors.entries[k];
        add_outer(matrix, 1, row);
    }
    return matrix;
}

} // namespace hybvr::test
