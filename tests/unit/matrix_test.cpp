// The checks and the copies of matrices.
#include "linalg/storage.hpp"
#include "sample_matrices.hpp"
#include "simd_targets.hpp"

#include <numeric>

namespace hybvr::test {
namespace {

using Integers = std::vector<Index>;

template <class Check>
std::string complaint(Check check, const Matrix &matrix) {
    try {
        check(matrix);
    } catch (const Error &error) {
        EXPECT_EQ(error.status(), HYBVR_INVALID_ARGUMENT);
        return error.what();
    }
    return "nothing";
}

// The row-major values, read without the library's kernels.
Vector contents(const Matrix &matrix) {
    Vector result(matrix.rows * matrix.columns);
    if (matrix.layout == Layout::dense) {
        linalg::visit_values(matrix, [&](const auto *values) {
            for (Index i = 0; i < matrix.rows; ++i)
                for (Index j = 0; j < matrix.columns; ++j)
                    result[i * matrix.columns + j] = values[i * matrix.row_stride + j * matrix.column_stride];
        });
        return result;
    }
    linalg::visit_sparse(matrix, [&](auto lines) {
        for (Index line = 0; line < linalg::line_count(matrix); ++line) {
            for (Index e = lines.entries(line).begin; e < lines.entries(line).end; ++e) {
                const Index p = lines.position(e);
                result[matrix.layout == Layout::csr ? line * matrix.columns + p : p * matrix.columns + line] +=
                    lines.values[e];
            }
        }
    });
    return result;
}

Vector submatrix(const Table &table, const Integers &rows, const Integers &columns) {
    Vector result;
    for (const Index i : rows)
        for (const Index j : columns) result.push_back(table.at(i, j));
    return result;
}

Integers up_to(Index count) {
    Integers result(count);
    std::iota(result.begin(), result.end(), 0);
    return result;
}

TEST(CheckStructure, TellsCanonicalFromScrambled) {
    for_each_simd_target([] {
        for (const Table &table : {Table(40, 9, 0.1), Table(700, 30, 0.9)}) {
            for (const Layout layout : {Layout::csr, Layout::csc}) {
                for (const bool scrambled : {false, true}) {
                    EXPECT_EQ(linalg::check_structure(sparse_view(table, {layout, false, true, 0}, scrambled)),
                              !scrambled);
                    EXPECT_EQ(linalg::check_structure(sparse_view(table, {layout, true, false, 1}, scrambled)),
                              !scrambled);
                }
            }
        }
        EXPECT_TRUE(linalg::check_structure(sparse_view(Table(3, 4, 0))));
        // One duplicate, next to empty rows.
        EXPECT_FALSE(linalg::check_structure(sparse_view(5, 4, {0, 0, 2, 2, 2, 3}, {3, 3, 0}, Vector(3, 1), {})));
        EXPECT_TRUE(linalg::check_structure(sparse_view(5, 4, {0, 0, 1, 1, 1, 2}, {3, 3}, Vector(2, 1), {})));
    });
}

TEST(CheckStructure, NamesTheFault) {
    struct Fault {
        Integers offsets, indices;
        Index base;
        const char *message;
    };
    const std::vector<Fault> faults{
        {{1, 2, 3}, {0, 1, 2}, 0, "first offset of the matrix must be 0, not 1"},
        {{0, 2, 4}, {1, 2, 3}, 1, "first offset of the matrix must be 1, not 0"},
        {{0, 2000000000, 3}, {0, 1, 2}, 0, "row 1 runs from 2000000000 to 3"},
        {{0, -1, 3}, {0, 1, 2}, 0, "row 0 runs from 0 to -1"},
        {{0, 2, 9}, {0, 1, 2}, 0, "last offset of the matrix is 9"},
        {{0, 1, 2}, {0, 1, 2}, 0, "last offset of the matrix is 2"},
        {{0, 2, 3}, {0, 1, 4}, 0, "row 1 of the matrix has the column index 4, outside the range 0 to 3"},
        {{0, 2, 3}, {-1, 1, 2}, 0, "row 0 of the matrix has the column index -1"},
        {{1, 3, 4}, {1, 4, 0}, 1, "row 2 of the matrix has the column index 0, outside the range 1 to 4"},
        {{1, 3, 4}, {1, INT32_MIN, 2}, 1, "row 1 of the matrix has the column index -2147483648"}};
    for_each_simd_target([&] {
        for (const Fault &fault : faults) {
            for (const bool index32 : {false, true}) {
                const Matrix matrix = sparse_view(2, 4, fault.offsets, fault.indices, Vector(3, 1),
                                                  {Layout::csr, false, index32, fault.base});
                EXPECT_PRED_FORMAT2(testing::IsSubstring, fault.message, complaint(linalg::check_structure, matrix));
            }
        }
    });
}

TEST(CheckStructure, RefusesNegativeIndicesHoweverWideTheMatrix) {
    const Matrix matrix = sparse_view(1, Index{1} << 40, {0, 1}, {-5}, {1}, {Layout::csr, false, true, 0});
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "index -5", complaint(linalg::check_structure, matrix));
}

TEST(CheckValues, FindsTheOneBadValue) {
    for_each_simd_target([] {
        for (const Matrix &matrix : all_views(Table(9, 21, 0.5)))
            EXPECT_EQ(complaint(linalg::check_values, matrix), "nothing") << describe(matrix);
        for (const auto &[i, j, value] : {std::tuple(0, 0, unknown), {4, 11, -infinity}, {8, 20, infinity}}) {
            Table table(9, 21, 0.5);
            table.at(i, j) = value;
            for (const Matrix &matrix : all_views(table))
                EXPECT_PRED_FORMAT2(testing::IsSubstring,
                                    text("row ", i + matrix.base, ", column ", j + matrix.base, ":"),
                                    complaint(linalg::check_values, matrix));
        }
    });
}

TEST(Copies, ConversionsAreCanonicalAndKeepTheValues) {
    for (const Table &table : {Table(13, 9, 0.4), Table(2, 5, 0), Table(3, 0, 1)}) {
        for (const Matrix &matrix : all_views(table)) {
            if (matrix.layout == Layout::dense) continue;
            for (const Layout layout : {Layout::csr, Layout::csc}) {
                const Matrix copy = layout == Layout::csr ? linalg::to_csr(matrix) : linalg::to_csc(matrix);
                EXPECT_EQ(copy.layout, layout);
                EXPECT_TRUE(linalg::check_structure(copy) && copy.index32 && copy.base == 0);
                EXPECT_EQ(contents(copy), table.values) << describe(matrix);
                EXPECT_GE(linalg::copy_bytes(matrix),
                          copy.entries * (linalg::value_bytes(copy) + 4) + 4 * (linalg::line_count(copy) + 1));
            }
        }
    }
}

TEST(Copies, DuplicateFloatsAddUpInDouble) {
    const Matrix matrix = sparse_view(1, 1, {0, 2}, {0, 0}, {1, 0x1p-40}, {Layout::csr, true});
    EXPECT_EQ(contents(linalg::to_csr(matrix)), Vector{1 + 0x1p-40});
}

TEST(Copies, IndicesWidenWhenTheyMust) {
    const Index far = Index{1} << 35;
    const Matrix copy = linalg::to_csr(sparse_view(1, far + 1, {0, 2}, {far, 7}, {1, 2}, {}));
    ASSERT_FALSE(copy.index32);
    EXPECT_EQ(static_cast<const Index *>(copy.indices)[1], far);
}

TEST(Copies, SelectRows) {
    const Table table(13, 9, 0.4);
    for (const Matrix &matrix : row_views(table)) {
        for (const Integers &rows : {Integers{}, Integers{12, 0, 5, 5}}) {
            const Matrix copy = linalg::select_rows(matrix, rows);
            EXPECT_TRUE(linalg::check_structure(copy) && (linalg::row_major(copy) || copy.layout == Layout::csr));
            EXPECT_EQ(contents(copy), submatrix(table, rows, up_to(9))) << describe(matrix);
        }
    }
}

TEST(Copies, SelectColumns) {
    const Table table(13, 9, 0.4);
    for (const Matrix &matrix : all_views(table)) {
        for (const Integers &columns : {Integers{}, Integers{0, 3, 4, 8}, up_to(9)}) {
            const Matrix copy = linalg::select_columns(matrix, columns);
            EXPECT_EQ(copy.layout, matrix.layout);
            EXPECT_TRUE(linalg::check_structure(copy) || !linalg::check_structure(matrix));
            EXPECT_EQ(contents(copy), submatrix(table, up_to(13), columns)) << describe(matrix);
        }
    }
}

} // namespace
} // namespace hybvr::test
