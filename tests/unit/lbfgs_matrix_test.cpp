// The L-BFGS matrix in each of its forms, and its diagonal scaling, against the textbook's dense BFGS.
#include "accel/quasi_newton/lbfgs_matrix.hpp"
#include "quadratics.hpp"

namespace hybvr::test::lbfgs_forms {
namespace {

// A plain matrix with a memory of three, and the dense matrix that its pairs give.
struct Twins {
    static constexpr Index capacity = 3;
    Random random{7};
    LbfgsMatrix matrix;
    Vector dense;

    Twins(Index size, Index pairs) : matrix(size, capacity, true), dense(size * size) {
        Vector diagonal(size);
        for (double &entry : diagonal) entry = 1 + 3 * random.uniform();
        matrix.impose_diagonal(diagonal);
        Rows steps, changes;
        double theta = 1;
        for (Index k = 0; k < pairs; ++k) {
            // No one Hessian gives these pairs, so S'Y is not symmetric.
            Vector step = steps.emplace_back(random_vector(size, random));
            Vector change = changes.emplace_back(plus(random_vector(size, random), 3, step));
            theta = 0;
            for (Index j = 0; j < size; ++j) theta += change[j] * change[j] / diagonal[j];
            theta /= inner(step, change);
            EXPECT_TRUE(matrix.update(step, change));
        }
        add_diagonal(dense, plus(Vector(size), theta, diagonal));
        for (Index k = std::max<Index>(0, pairs - capacity); k < pairs; ++k)
            update_by_bfgs(dense, steps[k], changes[k]);
    }
};

TEST(LbfgsMatrix, EveryFormIsDenseBfgs) {
    constexpr double stiffness = 2.5;
    for (const Index size : {7, 130}) // The larger takes more than one panel.
        for (const Index pairs : {0, 1, 5}) {
            SCOPED_TRACE(text(size, " coordinates, ", pairs, " pairs"));
            Twins twins(size, pairs);
            const Vector stiff = plus(Vector(size * size), stiffness, twins.dense);
            expect_close(twins.matrix.dense(stiffness), stiff, 1e-12);

            const Vector v = random_vector(size, twins.random);
            Vector found = v;
            twins.matrix.solve(found);
            expect_close(times(twins.dense, found), v, 1e-12);

            CompactForm form;
            twins.matrix.compact(stiffness, form);
            form.multiply(v, found);
            expect_close(found, times(stiff, v), 1e-12);
            form.solve_unshifted(found);
            expect_close(found, v, 1e-12);
        }
}

TEST(LbfgsMatrix, RefusesAPairWithoutCurvature) {
    Twins twins(3, 2);
    for (Vector change : {Vector{-1, 0, 0}, Vector{0, 1, 0}, Vector{unknown, 0, 0}, Vector{infinity, 0, 0}}) {
        Vector step{1, 0, 0};
        EXPECT_FALSE(twins.matrix.update(step, change));
        expect_close(twins.matrix.dense(1), twins.dense, 1e-12);
    }
}

TEST(LbfgsMatrix, UnitStepsEndOnAQuadraticOnlyWithConjugation) {
    constexpr Index size = 8;
    for (const bool plain : {false, true}) {
        Random random(3);
        const Vector hessian = random_semidefinite(size, 12, random);
        LbfgsMatrix matrix(size, 2 * size, plain);
        matrix.restart(10);
        Vector x = random_vector(size, random);
        for (Index k = 0; k < size + 1; ++k) {
            Vector step = times(hessian, plus(Vector(size), -1, x));
            matrix.solve(step);
            x = plus(x, 1, step);
            Vector change = times(hessian, step);
            matrix.update(step, change);
        }
        EXPECT_EQ(inner(x, x) < 1e-20, !plain) << inner(x, x);
    }
}

TEST(CompactForm, ShiftedSolvesMatchElimination) {
    constexpr Index size = 7;
    constexpr double stiffness = 2.5;
    for (const Index pairs : {0, 1, 5}) {
        Twins twins(size, pairs);
        CompactForm form;
        twins.matrix.compact(stiffness, form);
        const Vector stiff = plus(Vector(size * size), stiffness, twins.dense);
        for (const Vector &addend : {Vector(size), Vector(size, 0.7), Vector{0, infinity, 0, 0, infinity, 0, 0},
                                     Vector{infinity, 0, 0, 0, infinity, 0, infinity}, Vector(size),
                                     Vector{1e-9, 3, infinity, 0, 1e9, infinity, 0.1}, Vector(size, infinity)}) {
            const Vector v = random_vector(size, twins.random);
            Vector found = v;
            form.prepare(addend);
            form.solve(found);
            expect_close(found, solve_shifted(stiff, addend, v), 1e-13);
            for (Index j = 0; j < size; ++j) EXPECT_EQ(found[j] == 0, addend[j] == infinity);
        }
    }
}

Scaling learnt_from(const Vector &diagonal) {
    const Index size = std::ssize(diagonal);
    Random random(1);
    Scaling scaling(size);
    for (int k = 0; k < 10; ++k) {
        Vector step = random_vector(size, random), change(size);
        for (Index j = 0; j < size; ++j) {
            step[j] /= std::sqrt(diagonal[j]);
            change[j] = diagonal[j] * step[j];
        }
        EXPECT_TRUE(SecantPairs::normalise(step, change));
        scaling.learn(step, change);
    }
    return scaling;
}

TEST(Scaling, LearnsADiagonalHessianWhoseEntriesDifferWidely) {
    const Vector diagonal{1e-4, 1, 30, 1e5};
    Scaling scaling = learnt_from(diagonal);
    for (Index j = 0; j < 4; ++j) EXPECT_NEAR(scaling.diagonal()[j] / diagonal[j], 1, 1e-13);
    Scaling restored(4);
    copy_by_archive(scaling, restored);
    expect_close(restored.diagonal(), scaling.diagonal(), 0);
    scaling.forget();
    expect_close(scaling.diagonal(), Vector(4, 1), 0);
}

TEST(Scaling, StaysTheIdentityWhereCoordinatesAreAlike) {
    expect_close(learnt_from({2, 3, 4, 5}).diagonal(), Vector(4, 1), 0);
}

} // namespace
} // namespace hybvr::test::lbfgs_forms
