// The short cuts for few singular values, against the whole decomposition.
#include "dense_algebra.hpp"
#include "linalg/factor/low_rank.hpp"

namespace hybvr::test::low_rank {
namespace {

template <class Check>
void for_each_matrix(Check check) {
    Random random(1);
    for (const auto &[rows, columns] : {std::pair<Index, Index>{24, 37}, {37, 24}, {26, 26}, {5, 30}}) {
        for (const Index rank : {0, 1, 4, 24}) {
            SCOPED_TRACE(text(rows, " x ", columns, " of rank ", rank));
            Vector matrix(rows * columns);
            for (Index k = 0; k < rank; ++k) {
                const Vector left = random_vector(rows, random), right = random_vector(columns, random);
                for (Index e = 0; e < rows * columns; ++e) matrix[e] += left[e % rows] * right[e / rows];
            }
            check(rows, columns, matrix, linalg::svd(rows, columns, matrix));
        }
    }
}

// The matrix with each singular value lowered by `least`, which does not depend on the signs of the vectors.
Vector shrunk(Index rows, Index columns, const linalg::Svd &parts, double least) {
    const Index rank = std::ssize(parts.values);
    Vector matrix(rows * columns);
    for (Index k = 0; k < rank; ++k)
        for (Index e = 0; e < rows * columns && parts.values[k] > least; ++e)
            matrix[e] += (parts.values[k] - least) * parts.left[k * rows + e % rows] *
                         parts.right_transposed[e / rows * rank + k];
    return matrix;
}

TEST(LowRank, LeadingPartsAreThoseOfTheWholeDecomposition) {
    for_each_matrix([](Index rows, Index columns, const Vector &matrix, const linalg::Svd &whole) {
        const double top = whole.values[0] > 0 ? whole.values[0] : 1;
        for (const double share : {1e-5, 0.1, 0.7, 1.5}) {
            const double least = share * top;
            const linalg::Svd leading = linalg::leading_svd(rows, columns, matrix, least);
            EXPECT_LE(distance(shrunk(rows, columns, leading, least), shrunk(rows, columns, whole, least)),
                      1e-13 * top);
            if (share > 0.01 && rows >= 24 && whole.values[0] > 0) {
                EXPECT_EQ(std::ssize(leading.values),
                          std::ranges::count_if(whole.values, [&](double value) { return value > least; }));
            }
        }
    });
}

TEST(LowRank, ValuesAndNormHoldAtAnyScale) {
    for_each_matrix([](Index rows, Index columns, const Vector &matrix, const linalg::Svd &whole) {
        for (const double scale : {1e-200, 1.0, 1e200}) {
            const Vector scaled = plus(Vector(matrix.size()), scale, matrix);
            const double slack = 1e-13 * whole.values[0];
            Vector values = linalg::significant_singular_values(rows, columns, scaled);
            values.resize(whole.values.size());
            expect_close(plus(Vector(values.size()), 1 / scale, values), whole.values, slack);
            EXPECT_NEAR(linalg::spectral_norm(rows, columns, scaled) / scale, whole.values[0], slack);
        }
    });
}

} // namespace
} // namespace hybvr::test::low_rank
