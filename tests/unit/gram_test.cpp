#include "sample_matrices.hpp"
#include "simd_targets.hpp"
#include "support/workers.hpp"

#include <cmath>

namespace hybvr::test {
namespace {

struct GramCase {
    Table table;
    std::vector<Index> rows;
    Vector weights, centre, spread;
    double weight_unit = 1;

    explicit GramCase(Table data) : table(std::move(data)), spread(table.columns, 0.7) {
        Random random(1);
        centre = random_vector(table.columns, random);
        for (Index i = 0; i < table.rows; ++i) {
            if (i % 7 == 3) continue;
            rows.push_back(i);
            weights.push_back(i % 11 == 5 ? 0 : random.uniform());
        }
    }

    Vector expected() const {
        const Index size = table.columns + 1;
        Vector sum(size * size);
        Vector b(size, 1);
        for (Index r = 0; r < std::ssize(rows); ++r) {
            for (Index j = 0; j < table.columns; ++j) b[j] = table.at(rows[r], j) - centre[j];
            for (Index j = 0; j < size; ++j)
                for (Index i = 0; i < size; ++i) sum[j * size + i] += weights[r] * b[i] * b[j];
        }
        return sum;
    }

    Vector computed(const Matrix &matrix, Precision precision, Index threads) const {
        Workers workers(threads);
        Vector out((table.columns + 1) * (table.columns + 1), unknown);
        linalg::gram(matrix, rows, weights, centre, spread, precision, workers, out);
        return out;
    }

    // In units where every column and weight is of size 1, and relative to the number of rows.
    Vector normalised(Vector sum) const {
        const Index size = table.columns + 1;
        const auto unit = [&](Index j) { return j < table.columns ? spread[j] : 1; };
        for (Index j = 0; j < size; ++j)
            for (Index i = 0; i < size; ++i)
                sum[j * size + i] /= unit(i) * unit(j) * weight_unit * static_cast<double>(table.rows + 1);
        return sum;
    }

    void check(const std::vector<Matrix> &views, Index threads = 1) const {
        const Vector truth = normalised(expected());
        for_each_simd_target([&] {
            for (const Matrix &matrix : views) {
                SCOPED_TRACE(describe(matrix));
                EXPECT_LE(distance(normalised(computed(matrix, Precision::full, threads)), truth), 1e-13);
                EXPECT_LE(distance(normalised(computed(matrix, Precision::single, threads)), truth), 2e-6);
            }
        });
    }
};

TEST(Gram, MatchesPlainLoopsInEveryStorage) {
    for (const Table &table : {Table(0, 3, 1), Table(4, 0, 1), Table(1, 1, 1), Table(30, 7, 0.8), Table(160, 16, 0.5),
                               Table(20, 31, 1), Table(40, 70, 0.04)})
        GramCase(table).check(row_views(table));
}

TEST(Gram, MatchesPlainLoopsWhenWide) {
    const Table table(12, 117, 0.9);
    GramCase(table).check({dense_view(table, table.columns, 1), sparse_view(table)});
}

TEST(Gram, KeepsTheDigitsOfColumnsFarFromZero) {
    for (const double density : {0.02, 0.9}) {
        GramCase far(Table(50, 90, density));
        for (const Index j : {0, 41, 89}) {
            far.centre[j] = 1e9;
            for (Index i = 0; i < far.table.rows; ++i)
                if (i != 3) far.table.at(i, j) += 1e9;
        }
        far.check({dense_view(far.table, 90, 1), sparse_view(far.table)});
    }
}

TEST(Gram, KeepsExtremeScalesInRange) {
    GramCase extreme(Table(40, 6, 1));
    extreme.weight_unit = 1e-100;
    for (double &weight : extreme.weights) weight *= extreme.weight_unit;
    for (const auto &[j, factor] : {std::pair(1, 1e60), std::pair(4, 1e-60)}) {
        extreme.centre[j] *= factor;
        extreme.spread[j] *= factor;
        for (Index i = 0; i < extreme.table.rows; ++i) extreme.table.at(i, j) *= factor;
    }
    extreme.check({dense_view(extreme.table, 6, 1), dense_view(extreme.table, 1, 40), sparse_view(extreme.table)});
}

TEST(Gram, IsRightAndRepeatableOnSeveralThreads) {
    const GramCase tall(Table(9000, 40, 0.03));
    const std::vector views{dense_view(tall.table, 40, 1), sparse_view(tall.table)};
    tall.check(views, 3);
    for (const Matrix &matrix : views)
        EXPECT_EQ(tall.computed(matrix, Precision::single, 3), tall.computed(matrix, Precision::single, 3));
}

TEST(Gram, CostsLessForSparseRowsAndSinglePrecision) {
    const Table table(10, 300, 0.02);
    const double dense = linalg::gram_cost_per_row(dense_view(table, 300, 1), Precision::full);
    EXPECT_LT(linalg::gram_cost_per_row(sparse_view(table), Precision::full), dense / 10);
    EXPECT_LE(linalg::gram_cost_per_row(dense_view(table, 300, 1), Precision::single), dense);
}

} // namespace
} // namespace hybvr::test
