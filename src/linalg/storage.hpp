// Typed views of a Matrix, so that a kernel dispatches on its types once. A line is a row or a column,
// whichever is stored together.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr::linalg {

// Whether the values of each column, or else of each row, are neighbours in a dense matrix.
inline bool column_major(const Matrix &matrix) {
    return matrix.layout == Layout::dense && matrix.row_stride == 1 &&
           (matrix.column_stride != 1 || matrix.columns == 1);
}
inline bool row_major(const Matrix &matrix) {
    return matrix.layout == Layout::dense && matrix.column_stride == 1 && !column_major(matrix);
}

// The number of lines in a sparse matrix, and the length of each, zeros included.
inline Index line_count(const Matrix &matrix) { return matrix.layout == Layout::csc ? matrix.columns : matrix.rows; }
inline Index line_length(const Matrix &matrix) { return matrix.layout == Layout::csc ? matrix.rows : matrix.columns; }

inline Index value_bytes(const Matrix &matrix) { return matrix.float32 ? 4 : 8; }
inline Index index_bytes(const Matrix &matrix) { return matrix.index32 ? 4 : 8; }

template <class Value, class Integer>
struct SparseLines {
    const Integer *offsets;
    const Integer *indices;
    const Value *values;
    Index base;

    // Both count from 0, whatever the base.
    Range entries(Index line) const { return {offsets[line] - base, offsets[line + 1] - base}; }
    Index position(Index entry) const { return indices[entry] - base; }
};

// Calls visitor(values) with a pointer to float or to double.
template <class Visitor>
auto visit_values(const Matrix &matrix, Visitor visitor) {
    if (matrix.float32) return visitor(static_cast<const float *>(matrix.values));
    return visitor(static_cast<const double *>(matrix.values));
}

// Calls visitor(lines) with the SparseLines of the matrix's types.
template <class Visitor>
auto visit_sparse(const Matrix &matrix, Visitor visitor) {
    return visit_values(matrix, [&]<class Value>(const Value *values) {
        const auto with = [&]<class Integer>(const Integer *offsets) {
            const auto *indices = static_cast<const Integer *>(matrix.indices);
            return visitor(SparseLines<Value, Integer>{offsets, indices, values, matrix.base});
        };
        if (matrix.index32) return with(static_cast<const std::int32_t *>(matrix.offsets));
        return with(static_cast<const std::int64_t *>(matrix.offsets));
    });
}

// The values stored for one row of a dense or CSR matrix.
inline Index row_entries(const Matrix &matrix, Index row) {
    if (matrix.layout == Layout::dense) return matrix.columns;
    return visit_sparse(matrix, [row](const auto &lines) { return lines.entries(row).size(); });
}

// Calls visitor(column, value) for each of those values.
template <class Visitor>
void visit_row(const Matrix &matrix, Index row, Visitor visitor) {
    if (matrix.layout == Layout::dense) {
        return visit_values(matrix, [&](const auto *values) {
            for (Index j = 0; j < matrix.columns; ++j)
                visitor(j, static_cast<double>(values[row * matrix.row_stride + j * matrix.column_stride]));
        });
    }
    visit_sparse(matrix, [&](const auto &lines) {
        const Range entries = lines.entries(row);
        for (Index e = entries.begin; e < entries.end; ++e)
            visitor(lines.position(e), static_cast<double>(lines.values[e]));
    });
}

inline constexpr Index cache_line = 64;

// Asks for the cache line `bytes` past an address. It reads nothing, so the line need not exist.
inline void prefetch(const void *address, Index bytes = 0) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): pointer arithmetic may not leave its array
    __builtin_prefetch(reinterpret_cast<const void *>(reinterpret_cast<std::uintptr_t>(address) + bytes));
    asm volatile(""); // or GCC takes a function that only prefetches for one without effect, and drops its calls
}

template <class Element>
void prefetch_all(const Element *first, Index count) {
    const Index bytes = count * Index{sizeof(Element)};
    for (Index offset = 0; offset < bytes; offset += cache_line) prefetch(first, offset);
    prefetch(first, bytes - 1);
}

} // namespace hybvr::linalg
