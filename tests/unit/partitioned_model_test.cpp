// The partitioned model, its elements and its factored matrix, against the Hessians of known quadratics.
#include "accel/quasi_newton/factored_hessian.hpp"
#include "linalg/vector.hpp"
#include "quadratics.hpp"
#include "sparse_factors.hpp"

namespace hybvr::test::partitioned {
namespace {

TEST(Element, IsExactAfterAsManyStepsAsItsRank) {
    constexpr Index size = 6;
    for (const auto &support : {std::vector<Index>{0, 1, 2, 3, 4, 5}, std::vector<Index>{4, 1, 4, 0, 2, 1, 5}})
        for (const Index rank : {1, 2, 4}) {
            SCOPED_TRACE(text(support.size(), " entries, rank ", rank));
            const Index width = std::ssize(support);
            Random random(rank);
            const Vector own = random_semidefinite(width, rank, random);
            Element element;
            for (const Index j : support) element.extend(j);
            const auto learn = [&] {
                const Vector step = linalg::gather(random_vector(size, random), support);
                Vector change = times(own, step);
                const double curvature = inner(step, change);
                const Element::Lesson lesson = element.learn(step, change, 1e-14, true);
                EXPECT_NEAR(lesson.curvature, curvature, 1e-13);
                return lesson;
            };
            const auto expect_exact = [&] {
                Vector entries, found(width * width);
                ASSERT_EQ(element.append_factors(entries), rank);
                for (auto row = entries.begin(); row != entries.end(); row += width)
                    add_outer(found, 1, Vector(row, row + width));
                expect_close(found, own, 1e-9);
            };
            for (Index k = 0; k < rank; ++k) EXPECT_EQ(learn().missed > 0, k > 0);
            expect_exact();
            EXPECT_EQ(learn().missed, 0);
            expect_exact();
        }
}

TEST(Element, LowersItsCurvatureOnlyIfAllowedAndOnlySoFast) {
    Element element;
    element.extend(0);
    const auto after = [&](double curvature, bool may_fall) {
        Vector change{curvature}, entries;
        element.learn(Vector{1}, change, 0, may_fall);
        element.append_factors(entries);
        return inner(entries, entries);
    };
    EXPECT_NEAR(after(4, false), 4, 1e-14);
    EXPECT_NEAR(after(2, false), 4, 1e-14);
    EXPECT_NEAR(after(2, true), 2, 1e-14);
    EXPECT_NEAR(after(0, true), 0.4, 1e-14);
}

TEST(FactoredHessian, MatchesTheDenseMatrix) {
    constexpr Index size = 20; // so that rows of up to two entries are short, and the others fill several panels
    for (const Index rows : {0, 7, 301}) {
        SCOPED_TRACE(rows);
        Random random(rows);
        const SparseFactors factors = random_factors(rows, size, random);
        Vector addend(size), shift(size);
        for (Index j = 0; j < size; ++j) {
            addend[j] = 0.1 + random.uniform();
            shift[j] = j % 3 == 0 ? infinity : random.uniform();
        }
        Vector dense = dense_product(factors, size);
        add_diagonal(dense, addend);
        const Monitor monitor;
        FactoredHessian hessian(factors, size, 1, monitor);
        hessian.set_addend(addend);
        hessian.set_forcing(1e-26);
        expect_close(hessian.assemble(), dense, 1e-12);

        const Vector v = random_vector(size, random);
        Vector found(size);
        hessian.multiply(v, found);
        expect_close(found, times(dense, v), 1e-12);
        hessian.prepare(shift);
        hessian.solve_unshifted(found);
        expect_close(found, v, 1e-10);
        found = v;
        hessian.solve(found);
        expect_close(found, solve_shifted(dense, shift, v), 1e-10);
    }
}

// Five components of one rank. The first leaves out some coordinates.
struct Learner {
    static constexpr Index components = 5;
    Index size;
    Quadratics sum;
    PartitionedModel model;

    Learner(Index dimension, Index rank, double memory_bytes = 1e9)
        : size(dimension), sum(hessians(dimension, rank), penalties::make_zero(dimension)),
          model(&sum, components, dimension, memory_bytes) {}

    static Rows hessians(Index dimension, Index rank) {
        Random random(8);
        Rows all(components, Vector(dimension * dimension));
        add_outer(all[0], 1, plus(unit(dimension, 1), -2, unit(dimension, 3)));
        for (Index i = 1; i < components; ++i) all[i] = random_semidefinite(dimension, rank, random);
        return all;
    }

    // Pass 0 is at the origin, where every gradient is empty.
    void pass(std::uint64_t number) {
        Random random(number);
        Point point(size);
        if (number > 0) point.x = random_vector(size, random);
        ASSERT_TRUE(model.active() && model.evaluate(point));
        model.learn(point.x, true);
    }

    Vector matrix() const {
        SparseFactors factors;
        model.collect(factors);
        return dense_product(factors, size);
    }
};

TEST(PartitionedModel, CompletesOnceAPassShowsNothingNew) {
    Learner learner(20, 2);
    for (int pass = 0; pass < 4; ++pass) {
        EXPECT_FALSE(learner.model.complete());
        learner.pass(pass);
    }
    EXPECT_TRUE(learner.model.complete());
    expect_close(learner.matrix(), learner.sum.mean_hessian(), 1e-9);
    learner.model.forget();
    EXPECT_TRUE(learner.model.active() && !learner.model.complete());
    EXPECT_EQ(learner.matrix(), Vector(400));
}

TEST(PartitionedModel, GivesUpOnLongComponentsOfHighRank) {
    Learner learner(20, 20);
    // One pass sets the base, the first secants cannot miss, and five more miss where an element has four vectors.
    for (int pass = 0; pass < 7; ++pass) {
        learner.pass(pass);
        EXPECT_FALSE(learner.model.complete());
    }
    EXPECT_FALSE(learner.model.active());
}

TEST(PartitionedModel, GivesUpWhenItOutgrowsItsBudget) {
    EXPECT_FALSE(Learner(20, 2, 100).model.active());
    // A pass has 82 entries, and the elements have 162 once they have rank two.
    for (const auto &[entries, passes] : {std::pair(81, 2), std::pair(161, 3)}) {
        Learner learner(20, 2, 200 * Learner::components + 64 * entries);
        for (int pass = 0; pass < passes; ++pass) learner.pass(pass);
        EXPECT_FALSE(learner.model.active()) << entries;
    }
}

TEST(PartitionedModel, GoesOnAlikeAfterAnArchive) {
    for (const Index rank : {2, 20})
        for (int saved_at = 0; saved_at <= 7; ++saved_at) {
            Learner original(20, rank), restored(20, rank);
            for (int pass = 0; pass < saved_at; ++pass) original.pass(pass);
            copy_by_archive(original.model, restored.model);
            for (int pass = saved_at; pass <= 7; ++pass) {
                ASSERT_EQ(restored.model.active(), original.model.active());
                EXPECT_EQ(restored.model.complete(), original.model.complete());
                EXPECT_EQ(restored.matrix(), original.matrix());
                if (!original.model.active()) break;
                original.pass(pass);
                restored.pass(pass);
            }
        }
}

TEST(PartitionedModel, RefusesTheArchiveOfAnotherDimension) {
    Learner original(20, 2), smaller(10, 2);
    for (int pass = 0; pass < 3; ++pass) original.pass(pass);
    EXPECT_THROW(copy_by_archive(original.model, smaller.model), Error);
}

} // namespace
} // namespace hybvr::test::partitioned
