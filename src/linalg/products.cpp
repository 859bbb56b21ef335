#include "linalg/products.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/matrix_operator.hpp"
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

// The vectors must be copied, so the rows must have several entries for each of their numbers.
bool interleaving_pays(const Matrix &matrix, Index rows, Index outputs) {
    constexpr Index least_outputs = 3;
    constexpr double entries_per_copy = 2;
    const double entries =
        static_cast<double>(matrix.entries) * static_cast<double>(rows) / static_cast<double>(matrix.rows);
    return outputs >= least_outputs && entries > entries_per_copy * static_cast<double>(line_length(matrix));
}

// With many outputs it pays to pack the matrix first, as BLAS does. Its own threads would compete with the callers'.
bool suits_blas(const Product &product) {
    constexpr Index least_outputs = 12;
    constexpr Index longest_stride = std::numeric_limits<int>::max();
    const Matrix &matrix = product.matrix;
    const Index stride = column_major(matrix) ? matrix.column_stride : row_major(matrix) ? matrix.row_stride : 0;
    return product.outputs >= least_outputs && !matrix.float32 &&
           stride >= (column_major(matrix) ? matrix.rows : matrix.columns) &&
           std::max({stride, matrix.rows, matrix.columns, product.in.stride, product.out.stride}) <= longest_stride &&
           !blas_has_threads();
}

void blas_product(const Product &product) {
    const Matrix &matrix = product.matrix;
    const Index rows = product.rows.size();
    const double *first = static_cast<const double *>(matrix.values) + product.rows.begin * matrix.row_stride;
    const ConstBlock stored = column_major(matrix) ? ConstBlock{first, rows, matrix.columns, matrix.column_stride}
                                                   : ConstBlock{first, matrix.columns, rows, matrix.row_stride};
    if (!product.transposed) product.clear_output();
    add_product(stored, column_major(matrix) == product.transposed,
                {product.in.data, product.transposed ? rows : matrix.columns, product.outputs, product.in.stride},
                {product.out.data, product.transposed ? matrix.columns : rows, product.outputs, product.out.stride});
}

void compute(const Product &product) {
    const Matrix &matrix = product.matrix;
    if (product.rows.size() == 0) return;
    if (matrix.entries == 0) {
        if (!product.transposed) product.clear_output();
    } else if (matrix.layout == Layout::products) {
        operator_product(product);
    } else if (matrix.layout != Layout::dense) {
        interleaving_pays(matrix, product.rows.size(), product.outputs) ? interleaved_product(product)
                                                                        : sparse_product(product);
    } else if (suits_blas(product)) {
        blas_product(product);
    } else if (row_major(matrix) || column_major(matrix)) {
        dense_product(product);
    } else {
        visit_values(matrix, [&](const auto *values) { strided_product(product, values); });
    }
}

} // namespace

Index block_rows(const Matrix &matrix, Index outputs) {
    if (!has_row_ranges(matrix) || matrix.rows <= 1) return std::max<Index>(matrix.rows, 1);
    const bool sparse = matrix.layout == Layout::csr;
    // Interleaved vectors are copied once for each block, which must be long for that to be negligible.
    if (sparse && interleaving_pays(matrix, matrix.rows, outputs)) {
        constexpr Index entries_per_column = 32;
        constexpr Index least_rows = 512;
        const Index rows = entries_per_column * matrix.columns / std::max<Index>(matrix.entries / matrix.rows, 1);
        return std::min(std::max(rows, least_rows), matrix.rows);
    }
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
