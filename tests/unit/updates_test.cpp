// A Cholesky factor that is updated, against a fresh solve with the rows that it holds.
#include "dense_algebra.hpp"
#include "linalg/factor/updatable_cholesky.hpp"
#include "linalg/vector.hpp"
#include "simd_targets.hpp"

namespace hybvr::test::factor_updates {
namespace {

constexpr Index vacant = UpdatableCholesky::vacant;

std::vector<Index> labels_from(Index first, Index end) {
    std::vector<Index> labels(end - first);
    std::iota(labels.begin(), labels.end(), first);
    return labels;
}

// The matrix holds the products of some columns, and a label is a column's number.
struct Gram {
    Rows columns;
    UpdatableCholesky factor;
    Random random{1};

    Gram(Index count, Index height) {
        for (Index j = 0; j < count; ++j) columns.push_back(random_vector(height, random));
    }

    void append(const std::vector<Index> &labels, Index optional = 0) {
        factor.append(labels, optional, [&](Index a, Index b) { return inner(columns[a], columns[b]); });
    }
    std::vector<Index> labels() const { return {factor.labels().begin(), factor.labels().end()}; }

    Vector right_side() {
        Vector b = random_vector(factor.size(), random);
        for (Index slot = 0; slot < factor.size(); ++slot)
            if (factor.labels()[slot] == vacant) b[slot] = 0;
        return b;
    }

    Vector fresh_solution(const Vector &b) const {
        Vector matrix, held;
        for (const Index row : factor.labels()) {
            held.push_back(row == vacant ? infinity : 0);
            for (const Index column : factor.labels())
                matrix.push_back(row == vacant || column == vacant ? 0 : inner(columns[row], columns[column]));
        }
        return solve_shifted(matrix, held, b);
    }

    void expect_solves() {
        const Vector b = right_side();
        Vector x = b;
        factor.solve_forward(x);
        factor.solve_backward(x);
        expect_close(x, fresh_solution(b), 1e-9);
    }
};

TEST(UpdatedFactor, GrowsInSmallAndLargeSteps) {
    Gram gram(104, 160);
    for (const auto &[first, end] : {std::pair(0, 1), {1, 1}, {1, 5}, {5, 104}}) {
        gram.append(labels_from(first, end));
        EXPECT_EQ(gram.labels(), labels_from(0, end));
        gram.expect_solves();
    }
    gram.factor.clear();
    gram.append({7, 3});
    gram.expect_solves();
}

TEST(UpdatedFactor, KeepsAHalfSolvedVectorAsRowsLeave) {
    Gram gram(20, 40);
    gram.append(labels_from(0, 20));
    const Vector b = gram.right_side();
    Vector half = b;
    gram.factor.solve_forward(half);
    for (const Index slot : {7, 0, 19, 8, 3}) {
        gram.factor.remove(slot, half);
        EXPECT_EQ(gram.labels()[slot], vacant);
        const Vector expected = gram.fresh_solution(b);
        Vector x = half, tail = half;
        gram.factor.solve_backward(x);
        expect_close(x, expected, 1e-9);
        gram.factor.solve_backward(tail, 12);
        expect_close(ConstSpan(tail).subspan(12), ConstSpan(expected).subspan(12), 1e-9);
    }
}

TEST(UpdatedFactor, SurvivesAnyOrderOfChanges) {
    constexpr Index count = 24;
    Gram gram(count, 50);
    bool shrank = false;
    for (int turn = 0; turn < 90; ++turn) {
        const std::vector<Index> held = gram.labels();
        const auto label = static_cast<Index>(gram.random.uniform() * count);
        if (const auto place = std::ranges::find(held, label); place != held.end())
            gram.factor.remove(place - held.begin());
        else
            gram.append({label});
        if (turn % 7 == 6) {
            const Index slots = gram.factor.size();
            gram.factor.compact();
            shrank = shrank || gram.factor.size() < slots;
        }
        gram.expect_solves();
    }
    EXPECT_TRUE(shrank);
}

TEST(UpdatedFactor, FollowsItsRowsToNewLabels) {
    Gram gram(6, 12);
    gram.append({4, 0, 2, 5, 1});
    gram.factor.remove(3);
    gram.factor.relabel(std::vector<Index>{vacant, 2, 0, vacant, 1, 3});
    gram.columns = {gram.columns[2], gram.columns[4], gram.columns[1]};
    EXPECT_EQ(gram.labels(), (std::vector<Index>{1, vacant, 0, vacant, 2}));
    gram.expect_solves();
    gram.factor.compact();
    EXPECT_EQ(gram.labels(), (std::vector<Index>{1, 0, 2}));
    gram.expect_solves();
}

TEST(UpdatedFactor, LeavesOutOptionalRowsThatDependOnOthersAndRowsOfZeros) {
    Gram gram(6, 12);
    gram.columns[3] = plus(gram.columns[0], -2, gram.columns[2]);
    gram.columns[5] = Vector(12);
    gram.append({0, 5, 1});
    gram.append({2, 3, 4}, 3);
    EXPECT_EQ(gram.labels(), (std::vector<Index>{0, vacant, 1, 2, vacant, 4}));
    gram.expect_solves();
}

TEST(UpdatedFactor, GoesFarAlongTheNullDirectionOfADependentRow) {
    Gram gram(3, 12);
    gram.columns[2] = plus(gram.columns[0], -2, gram.columns[1]);
    gram.append({0, 1, 2}, 1);
    Vector x{0, 0, 1};
    gram.factor.solve_forward(x);
    gram.factor.solve_backward(x);
    EXPECT_GT(x[2], 1e8);
    expect_close(plus(Vector(3), 1 / x[2], x), Vector{-1, 2, 1}, 1e-8);
    gram.factor.remove(0);
    gram.expect_solves();
}

TEST(Rotation, MatchesAPlainLoopAndStaysWithinItsSpans) {
    for_each_simd_target([] {
        Random random(1);
        for (Index size = 0; size < 40; ++size) {
            Vector a = random_vector(size + 1, random), b = random_vector(size + 1, random), new_a = a, new_b = b;
            for (Index j = 0; j < size; ++j) {
                new_a[j] = 0.6 * a[j] - 0.8 * b[j];
                new_b[j] = 0.6 * b[j] + 0.8 * a[j];
            }
            linalg::rotate(0.6, -0.8, Span(a).first(size), Span(b).first(size));
            expect_close(a, new_a, 1e-15);
            expect_close(b, new_b, 1e-15);
        }
    });
}

} // namespace
} // namespace hybvr::test::factor_updates
