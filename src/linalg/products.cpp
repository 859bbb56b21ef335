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
    // Each piece of a column needs about a page to stream well.
    if (column_major(matrix)) return std::min(4096 / entry_bytes, matrix.rows);
    // Short dense rows come from memory fastest while this block and the next share the first cache level.
    // Otherwise the second level will do, and longer blocks save calls.
    constexpr Index outgrows_caches = 16 << 20;
    const bool short_and_far = !sparse && row_bytes <= 1024 && row_bytes > outgrows_caches / matrix.rows;
    const Index block_bytes = short_and_far ? 16 << 10 : 256 << 10;
    constexpr Index tile_rows = 8;
    constexpr Index most_rows = 512; // whose margins and slopes stay in the first level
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
