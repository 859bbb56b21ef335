#include "sample_matrices.hpp"
#include "simd_targets.hpp"

#include "linalg/blas/openblas.hpp"

namespace hybvr::test {
namespace {

std::vector<Table> awkward_tables() {
    return {{1, 1, 1},    {3, 0, 1},     {1, 19, 1},   {19, 1, 0.7},   {8, 8, 1},   {5, 7, 0},
            {37, 5, 0.6}, {21, 33, 0.3}, {9, 70, 0.9}, {150, 17, 0.5}, {3, 700, 1}, {600, 3, 0.9}};
}

Range some_rows(const Matrix &matrix) { return {matrix.layout == Layout::csc ? 0 : matrix.rows / 5, matrix.rows}; }

// With runs of zeros, which the kernels skip.
Vector patchy_vector(Index size) {
    Random random(size);
    Vector result = random_vector(size, random);
    for (Index j = 0; j < size; ++j)
        if (j % 40 > 28 || j % 23 == 3) result[j] = 0;
    return result;
}

// Inputs and outputs have one spare entry after each vector, which must not be written.
void check_product(const Table &table, const Matrix &matrix, Index outputs, bool transposed, bool squared) {
    const Range rows = some_rows(matrix);
    const Index in_stride = (transposed ? rows.size() : table.columns) + 1;
    const Index out_stride = (transposed ? table.columns : rows.size()) + 1;
    const Vector in = patchy_vector(outputs * in_stride);
    Vector expected(outputs * out_stride, 3);
    Vector out = expected;
    for (Index k = 0; k < outputs; ++k) {
        if (!transposed) std::fill_n(expected.begin() + k * out_stride, rows.size(), 0.0);
        for (Index i = 0; i < rows.size(); ++i) {
            for (Index j = 0; j < table.columns; ++j) {
                const double value = table.at(rows.begin + i, j);
                expected[k * out_stride + (transposed ? j : i)] +=
                    (squared ? value * value : value) * in[k * in_stride + (transposed ? i : j)];
            }
        }
    }
    for_each_simd_target([&] {
        std::fill(out.begin(), out.end(), 3);
        if (squared) {
            (transposed ? linalg::add_transposed_squared : linalg::multiply_squared)(matrix, rows, in.data(),
                                                                                     out.data());
        } else {
            (transposed ? linalg::add_transposed : linalg::multiply)(matrix, rows, outputs, {in.data(), in_stride},
                                                                     {out.data(), out_stride});
        }
        EXPECT_LE(distance(out, expected), 1e-12) << describe(matrix) << ", " << outputs << " outputs";
    });
}

class Products : public testing::TestWithParam<bool> {};

TEST_P(Products, MatchPlainLoopsInEveryStorage) {
    for (const Table &table : awkward_tables())
        for (const Matrix &matrix : all_views(table))
            for (const Index outputs : {1, 2, 7}) check_product(table, matrix, outputs, GetParam(), false);
}

// Sparse matrices then interleave the vectors, which are padded to whole SIMD vectors. Dense ones go to BLAS, but only
// if it has one thread.
TEST_P(Products, MatchPlainLoopsForManyOutputs) {
    const int threads = linalg::blas_is_openblas() ? openblas_get_num_threads() : 1;
    if (threads > 1) openblas_set_num_threads(1);
    for (const Table &table : {Table(21, 13, 0.6), Table(6, 25, 0.9)})
        for (const Matrix &matrix : all_views(table))
            for (const Index outputs : {3, 8, 12, 21, 35}) check_product(table, matrix, outputs, GetParam(), false);
    if (threads > 1) openblas_set_num_threads(threads);
}

TEST_P(Products, SquaredMatchPlainLoops) {
    for (const Table &table : awkward_tables())
        for (const Matrix &matrix : joined(row_views(table), sparse_views(table, Layout::csc)))
            check_product(table, matrix, 1, GetParam(), true);
}

TEST_P(Products, CopeWithAFewLongRowsAmongShortOnes) {
    Table table(150, 1100, 0.004);
    for (const auto &[i, length] : {std::pair(40, 1100), {70, 700}, {71, 500}, {149, 40}})
        for (Index j = 0; j < length; ++j) table.at(i, j) = 1 / static_cast<double>(j + 1);
    for (const Layout layout : {Layout::csr, Layout::csc})
        check_product(table, sparse_view(table, {layout}), 1, GetParam(), false);
}

TEST_P(Products, ZeroStridesRepeatValues) {
    Table table(11, 13, 1);
    for (Index i = 0; i < table.rows; ++i)
        for (Index j = 0; j < table.columns; ++j) table.at(i, j) = table.at(0, j);
    check_product(table, dense_view(table, 0, 1), 2, GetParam(), false);
    check_product(table, dense_view(table, 0, 3), 2, GetParam(), false);
}

TEST_P(Products, GiveTheSameBitsAtEveryAlignment) {
    constexpr Index size = 45;
    const Table table(size, size, 1);
    const Vector in = patchy_vector(size);
    const auto product_at = [&](Index shift, Matrix matrix) {
        Vector memory(shift);
        memory.insert(memory.end(), table.values.begin(), table.values.end());
        memory.insert(memory.end(), in.begin(), in.end());
        memory.resize(memory.size() + size);
        matrix.values = &memory[shift];
        double *out = &memory[memory.size() - size];
        (GetParam() ? linalg::add_transposed : linalg::multiply)(matrix, {0, size}, 1, {out - size}, {out});
        return Vector(out, out + size);
    };
    for_each_simd_target([&] {
        for (const Matrix &matrix : {dense_view(table, size, 1), dense_view(table, 1, size)})
            for (Index shift = 1; shift < 8; ++shift) EXPECT_EQ(product_at(shift, matrix), product_at(0, matrix));
    });
}

INSTANTIATE_TEST_SUITE_P(Matrix, Products, testing::Bool(),
                         [](const auto &test) { return test.param ? "Transposed" : "Direct"; });

TEST(BlockRows, ArePositiveAndCoverAllOfCsc) {
    for (const Table &table : awkward_tables()) {
        for (const Matrix &matrix : all_views(table)) {
            EXPECT_GE(linalg::block_rows(matrix), matrix.layout == Layout::csc ? matrix.rows : 1);
            EXPECT_LE(linalg::block_rows(matrix), matrix.rows);
        }
    }
}

} // namespace
} // namespace hybvr::test
