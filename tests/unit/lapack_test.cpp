#include "linalg/blas/lapack.hpp"
#include "sample_matrices.hpp"
#include "simd_targets.hpp"

#include <cmath>

namespace hybvr::test {
namespace {

Vector random_matrix(Index rows, Index columns) {
    Random random(rows, columns);
    return random_vector(rows * columns, random);
}

Vector product(Index rows, Index inner, Index columns, const Vector &a, const Vector &b) {
    Vector result(rows * columns);
    for (Index j = 0; j < columns; ++j)
        for (Index k = 0; k < inner; ++k)
            for (Index i = 0; i < rows; ++i) result[j * rows + i] += a[k * rows + i] * b[j * inner + k];
    return result;
}

Vector transposed(Index rows, Index columns, const Vector &a) {
    Vector result(a.size());
    for (Index j = 0; j < columns; ++j)
        for (Index i = 0; i < rows; ++i) result[i * columns + j] = a[j * rows + i];
    return result;
}

Vector with_upper(Index size, Vector matrix, double filler) {
    for (Index j = 0; j < size; ++j) std::fill_n(matrix.begin() + j * size, j, filler);
    return matrix;
}

Vector positive_definite(Index size) {
    const Vector a = random_matrix(size, 2 * size);
    return product(size, 2 * size, size, a, transposed(size, 2 * size, a));
}

TEST(Lapack, FactorsSolvesAndMultipliesFromTheLowerTriangle) {
    for (const Index size : {0, 1, 5, 70}) {
        const Vector matrix = positive_definite(size);
        Vector factor = with_upper(size, matrix, unknown);
        const Vector x = random_matrix(size, 1);
        Vector b(size, unknown);
        linalg::symmetric_multiply(size, factor, x, b);
        EXPECT_LE(distance(b, product(size, size, 1, matrix, x)), 1e-12);
        linalg::mirror_lower(size, factor);
        EXPECT_EQ(factor, matrix);

        factor = with_upper(size, matrix, unknown);
        ASSERT_TRUE(linalg::cholesky(size, factor));
        const Vector lower = with_upper(size, factor, 0);
        EXPECT_LE(distance(product(size, size, size, lower, transposed(size, size, lower)), matrix), 1e-12);
        linalg::solve_lower(size, factor, b);
        linalg::solve_lower_transposed(size, factor, b);
        EXPECT_LE(distance(b, x), 1e-12);
    }
}

TEST(Lapack, CholeskyRefusesIndefiniteAndNonFiniteMatrices) {
    for (const Index size : {3, 70}) {
        for (const Index place : {Index{0}, Index{1}, size - 1, size * size - 1}) {
            for (const double bad : {-1e6, unknown, infinity}) {
                Vector matrix = positive_definite(size);
                matrix[place] = bad;
                EXPECT_FALSE(linalg::cholesky(size, matrix)) << bad << " at " << place;
            }
        }
    }
}

TEST(Lapack, OuterProductsAddToTheLowerTriangleOnly) {
    for (const auto &[size, count] : {std::pair<Index, Index>{0, 3}, {3, 0}, {1, 1}, {9, 131}, {48, 5}, {67, 20}}) {
        const Vector panel = random_matrix(size, count);
        Vector expected = with_upper(size, product(size, count, size, panel, transposed(size, count, panel)), 0);
        for (double &value : expected) value += 2;
        for_each_simd_target([&, size = size, count = count] {
            Vector full(size * size, 2);
            linalg::add_outer_products(size, count, panel.data(), full.data());
            EXPECT_LE(distance(full, expected), 1e-12);
            std::vector<float> single(size * size, 2);
            linalg::add_outer_products(size, count, std::vector<float>(panel.begin(), panel.end()).data(),
                                       single.data());
            EXPECT_LE(distance(Vector(single.begin(), single.end()), expected), 1e-4);
        });
    }
}

TEST(Lapack, MultipliesMatricesOfAnyShape) {
    for (const auto &[rows, inner, columns] : {std::array<Index, 3>{4, 7, 3}, {4, 0, 3}, {0, 2, 3}, {2, 2, 0}}) {
        const Vector a = random_matrix(rows, inner);
        const Vector b = random_matrix(inner, columns);
        Vector out(rows * columns, unknown);
        linalg::multiply_matrices(rows, inner, columns, a, b, out);
        EXPECT_LE(distance(out, product(rows, inner, columns, a, b)), 1e-14);
    }
}

TEST(Lapack, LeastSquaresLeavesAnOrthogonalResidualAndFindsTheRank) {
    for (const Index rank : {3, 4}) {
        const Vector matrix = product(9, rank, 4, random_matrix(9, rank), random_matrix(rank, 4));
        const Vector b = random_matrix(9, 1);
        Vector destroyed = matrix;
        Vector x = b;
        EXPECT_EQ(linalg::least_squares(9, 4, destroyed, x, 1e-10), rank);
        const Vector left = transposed(9, 4, matrix);
        EXPECT_LE(distance(product(4, 9, 1, left, product(9, 4, 1, matrix, x)), product(4, 9, 1, left, b)), 1e-12);
    }
    for (const double useless : {0.0, unknown}) {
        Vector matrix{useless, 0};
        Vector b{1, 2};
        EXPECT_EQ(linalg::least_squares(2, 1, matrix, b, 1e-10), 0);
        EXPECT_EQ(b[0], 0);
    }
}

TEST(Lapack, SvdRebuildsTheMatrix) {
    for (const auto &[rows, columns] : {std::pair<Index, Index>{6, 3}, {3, 6}, {1, 1}, {0, 4}}) {
        const Index k = std::min(rows, columns);
        const Vector matrix = random_matrix(rows, columns);
        linalg::Svd svd = linalg::svd(rows, columns, matrix);
        EXPECT_TRUE(std::is_sorted(svd.values.rbegin(), svd.values.rend()));
        EXPECT_LE(distance(linalg::singular_values(rows, columns, matrix), svd.values), 1e-14);
        for (Index e = 0; e < rows * k; ++e) svd.left[e] *= svd.values[e / rows];
        EXPECT_LE(distance(product(rows, k, columns, svd.left, svd.right_transposed), matrix), 1e-14);
    }
    EXPECT_LE(distance(linalg::singular_values(2, 2, Vector{0, -2, 5, 0}), Vector{5, 2}), 1e-15);
    EXPECT_TRUE(std::isnan(linalg::singular_values(2, 1, Vector{1, infinity})[0]));
}

TEST(Lapack, RefusesSizesBeyondItsIntegers) { EXPECT_THROW(linalg::cholesky(Index{1} << 31, {}), Error); }

} // namespace
} // namespace hybvr::test
