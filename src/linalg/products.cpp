#include "linalg/products.hpp"

#include "linalg/storage.hpp"

namespace hybvr::linalg {
namespace {

template <class Value>
void strided_product(const Product &product, const Value *values) {
    const Matrix &matrix = product.matrix;
    if (!product.transposed) product.clear_output();
    for (Index i = 0; i < product.rows.size(); ++i) {
        const Value *row = values + (product.rows.begin + i) * matrix.row_stride;
        for (Index k = 0; k < product.outputs; ++k) {
            for (Index j = 0; j < matrix.columns; ++j) {
                const double value = row[j * matrix.column_stride];
                const double term = product.in[k][product.transposed ? i : j] * value;
                product.out[k][product.transposed ? j : i] += product.squared ? term * value : term;
            }
        }
    }
}

void compute(const Product &product) {
    const Matrix &matrix = product.matrix;
    if (product.rows.size() == 0) return;
    if (matrix.entries == 0) {
        if (!product.transposed) product.clear_output();
    } else if (matrix.layout != Layout::dense) {
        sparse_product(product);
    } else if (row_major(matrix) || column_major(matrix)) {
        dense_product(product);
    } else {
        visit_values(matrix, [&](const auto *values) { strided_product(product, values); });
    }
}

} // namespace

Index block_rows(const Matrix &matrix) {
    if (matrix.layout == Layout::csc || matrix.rows <= 1) return std::max<Index>(matrix.rows, 1);
    const bool sparse = matrix.layout == Layout::csr;
    const Index entry_bytes = value_bytes(matrix) + (sparse ? index_bytes(matrix) : 0);
    const Index row_bytes = std::max<Index>(matrix.entries / matrix.rows, 1) * entry_bytes;
    // A block takes a piece of every column, and a piece must be about a page long for the hardware to prefetch it.
    constexpr Index page_bytes = 4096;
    if (column_major(matrix)) return std::min(page_bytes / entry_bytes, matrix.rows);
    // When a dense matrix with short rows is too large for the caches, it streams from memory fastest if this block and
    // the prefetched next one fit in the L1 cache together. Otherwise blocks are sized for L2, and need fewer calls.
    constexpr Index outgrows_caches = 16 << 20;
    constexpr Index short_row_bytes = 1024;
    constexpr Index l1_block_bytes = 16 << 10;
    constexpr Index l2_block_bytes = 256 << 10;
    const bool streams_short_rows =
        !sparse && row_bytes <= short_row_bytes && row_bytes > outgrows_caches / matrix.rows;
    const Index block_bytes = streams_short_rows ? l1_block_bytes : l2_block_bytes;
    constexpr Index tile_rows = 8;   // the dense kernels take up to this many rows at once
    constexpr Index most_rows = 512; // so that the block's margins and slopes stay in L1
    return std::min(std::clamp(block_bytes / row_bytes / tile_rows * tile_rows, tile_rows, most_rows), matrix.rows);
}

void multiply(const Matrix &matrix, Range rows, Index outputs, Strided<const double> w, Strided<double> out) {
    compute({matrix, rows, outputs, w, out, /*transposed=*/false, /*squared=*/false});
}

void add_transposed(const Matrix &matrix, Range rows, Index outputs, Strided<const double> factors,
                    Strided<double> out) {
    compute({matrix, rows, outputs, factors, out, /*transposed=*/true, /*squared=*/false});
}

void multiply_squared(const Matrix &matrix, Range rows, const double *w, double *out) {
    compute({matrix, rows, 1, {w}, {out}, /*transposed=*/false, /*squared=*/true});
}

void add_transposed_squared(const Matrix &matrix, Range rows, const double *factors, double *out) {
    compute({matrix, rows, 1, {factors}, {out}, /*transposed=*/true, /*squared=*/true});
}

} // namespace hybvr::linalg
