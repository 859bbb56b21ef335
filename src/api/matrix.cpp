#include "api/handles.hpp"
#include "linalg/matrix_operator.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

void check_alignment(const void *array, Index element_bytes, const char *name) {
    require(reinterpret_cast<std::uintptr_t>(array) % element_bytes == 0, name, " is not aligned to its ",
            element_bytes, "-byte elements");
}

Matrix view(Layout layout, Index rows, Index columns, const void *values, std::uint32_t flags) {
    check_size(rows, 0, "rows");
    check_size(columns, 0, "columns");
    Matrix matrix;
    matrix.layout = layout;
    matrix.rows = rows;
    matrix.columns = columns;
    matrix.values = values;
    matrix.float32 = (flags & HYBVR_FLOAT32) != 0;
    check_alignment(values, matrix.float32 ? 4 : 8, "values");
    return matrix;
}

void check_stride(Index stride, Index count, const char *name) {
    require(stride > -largest_size && stride < largest_size, name, " is ", stride, "; its size must be below 2^48");
    checked_product(std::abs(stride), count, name);
}

hybvr_status create_sparse(Layout layout, Index rows, Index columns, Index nonzeros, const void *offsets,
                           const void *indices, const void *values, std::uint32_t flags, hybvr_matrix **out) {
    return create(out, [&](hybvr_matrix &handle) {
        check_flags(flags, HYBVR_FLOAT32 | HYBVR_INDEX32 | HYBVR_ONE_BASED,
                    "HYBVR_FLOAT32, HYBVR_INDEX32 and HYBVR_ONE_BASED");
        Matrix &matrix = handle.matrix = view(layout, rows, columns, values, flags);
        check_size(nonzeros, 0, "nonzeros");
        require(offsets != nullptr, "offsets is NULL");
        require(nonzeros == 0 || indices != nullptr, "indices is NULL");
        require(nonzeros == 0 || values != nullptr, "values is NULL");
        matrix.entries = nonzeros;
        matrix.offsets = offsets;
        matrix.indices = indices;
        matrix.index32 = (flags & HYBVR_INDEX32) != 0;
        matrix.base = (flags & HYBVR_ONE_BASED) != 0 ? 1 : 0;
        check_alignment(offsets, matrix.index32 ? 4 : 8, "offsets");
        check_alignment(indices, matrix.index32 ? 4 : 8, "indices");
        linalg::check_structure(matrix);
        linalg::check_values(matrix);
    });
}

} // namespace

hybvr_status hybvr_matrix_dense(int64_t rows, int64_t columns, const void *values, int64_t row_stride,
                                int64_t column_stride, uint32_t flags, hybvr_matrix **out) {
    return create(out, [&](hybvr_matrix &handle) {
        check_flags(flags, HYBVR_FLOAT32, "HYBVR_FLOAT32");
        Matrix &matrix = handle.matrix = view(Layout::dense, rows, columns, values, flags);
        matrix.entries = checked_product(rows, columns, "rows x columns");
        require(matrix.entries == 0 || values != nullptr, "values is NULL");
        check_stride(row_stride, rows, "row_stride");
        check_stride(column_stride, columns, "column_stride");
        matrix.row_stride = row_stride;
        matrix.column_stride = column_stride;
        linalg::check_values(matrix);
    });
}

hybvr_status hybvr_matrix_csr(int64_t rows, int64_t columns, int64_t nonzeros, const void *offsets, const void *indices,
                              const void *values, uint32_t flags, hybvr_matrix **out) {
    return create_sparse(Layout::csr, rows, columns, nonzeros, offsets, indices, values, flags, out);
}

hybvr_status hybvr_matrix_csc(int64_t rows, int64_t columns, int64_t nonzeros, const void *offsets, const void *indices,
                              const void *values, uint32_t flags, hybvr_matrix **out) {
    return create_sparse(Layout::csc, rows, columns, nonzeros, offsets, indices, values, flags, out);
}

hybvr_status hybvr_matrix_operator(int64_t rows, int64_t columns, hybvr_product_fn function, void *user, uint32_t flags,
                                   hybvr_matrix **out) {
    return create(out, [&](hybvr_matrix &handle) {
        check_flags(flags, HYBVR_THREAD_SAFE, "HYBVR_THREAD_SAFE");
        check_size(rows, 0, "rows");
        check_size(columns, 0, "columns");
        require(function != nullptr, "the product callback is NULL");
        handle.matrix = linalg::make_operator(rows, columns, {function, user, flags});
    });
}

void hybvr_matrix_destroy(hybvr_matrix *matrix) { delete matrix; }
