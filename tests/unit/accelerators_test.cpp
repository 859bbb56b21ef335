// The accelerators' small problems and their curvature, against dense algebra and optimality conditions.
#include "accel/dense_hessian.hpp"
#include "accel/extrapolator.hpp"
#include "accel/newton/curvature_model.hpp"
#include "accel/newton/prox_model.hpp"
#include "accel/newton/separable_model.hpp"
#include "accel/secant_pairs.hpp"
#include "dense_algebra.hpp"

namespace hybvr::test {
namespace {

// (R'R + xi I) a + multiplier 1 = 0, and 1'a = 1.
Vector constrained_weights(const Rows &residuals, double xi) {
    const Index count = std::ssize(residuals);
    Rows system(count + 1, Vector(count + 2, 1));
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) system[i][j] = inner(residuals[i], residuals[j]) + (i == j ? xi : 0);
        system[i].back() = 0;
    }
    system[count][count] = 0;
    Vector weights = solve(system);
    weights.pop_back();
    return weights;
}

TEST(Extrapolator, WeightsSolveTheConstrainedProblem) {
    constexpr Index size = 7;
    constexpr Index memory = 4;
    for (const double regularisation : {0.0, 1e-3, 2.0}) {
        Random random(5);
        Extrapolator extrapolator(size, memory, regularisation);
        Rows images, residuals;
        for (int k = 0; k < 9; ++k) {
            images.push_back(random_vector(size, random));
            residuals.push_back(random_vector(size, random));
            extrapolator.push(plus(images.back(), -1, residuals.back()), images.back());
            if (k > memory) {
                images.erase(images.begin());
                residuals.erase(residuals.begin());
            }
            double squares = 0;
            for (const Vector &residual : residuals) squares += inner(residual, residual);
            const Vector weights = constrained_weights(residuals, regularisation * squares);
            expect_close(extrapolator.weights(), weights, 1e-12);
            Vector expected(size), found(size);
            for (std::size_t j = 0; j < weights.size(); ++j) expected = plus(expected, weights[j], images[j]);
            extrapolator.extrapolate(found);
            expect_close(found, expected, 1e-12);
        }
    }
}

TEST(Extrapolator, RestartsOnRankLoss) {
    Extrapolator extrapolator(3, 3, 0);
    for (const double k : {1.0, 2.0, 4.0}) extrapolator.push(Vector(3), Vector{k, 2 * k, 0});
    Vector found(3);
    extrapolator.extrapolate(found);
    EXPECT_EQ(found, (Vector{4, 8, 0}));
}

// Five pairs from a quadratic, and one of negative curvature, offered to a memory of three.
struct BfgsCase {
    static constexpr Index size = 6;
    Random random{9};
    SecantPairs pairs{size, 3};
    Rows steps, changes;
    Vector initial = Vector(size * size); // diagonal

    BfgsCase() {
        const Vector hessian = random_semidefinite(size, 10, random);
        for (int k = 0; k < 5; ++k) {
            steps.push_back(random_vector(size, random));
            changes.push_back(times(hessian, steps.back()));
            pairs.push(steps.back(), changes.back());
        }
        pairs.push(steps[0], plus(Vector(size), -1, changes[0]));
        for (Index j = 0; j < size; ++j) initial[j * size + j] = 1 + 3 * random.uniform();
    }

    Vector dense_bfgs(double scale) const {
        Vector matrix = plus(Vector(size * size), scale, initial);
        for (int k = 2; k < 5; ++k) update_by_bfgs(matrix, steps[k], changes[k]);
        return matrix;
    }
};

TEST(SecantPairs, TwoLoopRecursionInvertsDenseBfgs) {
    BfgsCase test;
    const auto divide = [&](Span v) {
        for (Index j = 0; j < BfgsCase::size; ++j) v[j] /= test.initial[j * BfgsCase::size + j];
    };
    const Vector &change = test.changes.back();
    Vector image = change;
    divide(image);
    const Vector matrix = test.dense_bfgs(inner(change, image) / inner(change, test.steps.back()));
    const Vector v = random_vector(BfgsCase::size, test.random);
    Vector found = v;
    test.pairs.apply_rescaled_inverse(divide, found);
    expect_close(times(matrix, found), v, 1e-12);
}

TEST(SecantPairs, DirectCorrectionIsDenseBfgs) {
    const BfgsCase test;
    const Vector &step = test.steps.back();
    Vector found = test.initial;
    test.pairs.correct(found);
    const double scale = inner(step, test.changes.back()) / inner(step, times(test.initial, step));
    expect_close(found, test.dense_bfgs(scale), 1e-12);
    expect_close(times(found, step), test.changes.back(), 1e-12);
}

// gradient . p + p' M p / 2 + g(x + p), whose minimisers are the fixed points of a proximal gradient step.
struct ModelCase {
    static constexpr Index size = 12;
    Vector matrix, gradient, x;
    SharedPenalty penalty;

    ModelCase(SharedPenalty g, Index rank, Random &random)
        : matrix(random_semidefinite(size, rank, random)), gradient(times(matrix, random_vector(size, random))),
          x(size), penalty(std::move(g)) {
        penalty->prox(1, random_vector(size, random), x);
    }

    void check(const Vector &z, double decrease, double tolerance) const {
        const Vector step = plus(z, -1, x);
        const Vector image = times(matrix, step);
        Vector again(size);
        penalty->prox(1, plus(plus(z, -1, gradient), -1, image), again);
        expect_close(again, z, tolerance);
        const double change = inner(gradient, step) + inner(step, image) / 2 + penalty->value(z) - penalty->value(x);
        EXPECT_NEAR(decrease, -change, tolerance);
    }
};

SharedPenalty mixed_elastic_net(double l2) {
    Vector factors(ModelCase::size, 1), lower(ModelCase::size, -infinity), upper(ModelCase::size, infinity);
    factors[0] = factors[1] = 0;
    lower[1] = lower[2] = 0;
    lower[3] = 0.1;
    upper[3] = upper[4] = 0.2;
    return penalties::make_elastic_net(ModelCase::size, 0.4, l2, factors, lower, upper);
}

TEST(SeparableModel, MeetsTheOptimalityConditions) {
    Random random(2);
    for (int trial = 0; trial < 20; ++trial)
        for (const Index rank : {8, 30}) {
            const ModelCase model(mixed_elastic_net(trial % 2 == 0 ? 0 : 0.1), rank, random);
            Vector z(ModelCase::size);
            const double decrease = minimise_separable_model(model.matrix, model.gradient, *model.penalty->separable(),
                                                             model.x, true, z, Monitor());
            model.check(z, decrease, 1e-6);
        }
}

TEST(ProxModel, MeetsTheOptimalityConditions) {
    constexpr Index size = ModelCase::size;
    constexpr std::array<Index, size> groups{0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3};
    Random random(4);
    for (const SharedPenalty &penalty :
         {mixed_elastic_net(0), penalties::make_group_lasso(0.1, 0.5, groups), penalties::make_simplex(size, 1),
          penalties::make_total_variation(size, 0.5), penalties::make_l2_ball(size, 0.5)}) {
        const ModelCase model(penalty, 30, random);
        SmallProblem host(Given::callbacks, 1, size - 1);
        host.problem.penalty = penalty;
        const SolveParts parts(host.problem);
        Point at = parts.evaluated(model.x);
        Vector gradient = model.gradient;
        DenseHessian hessian(size, model.matrix);
        bool coordinatewise = true;
        double decrease = 0;
        // One solve leaves 1e-4 of its gain, so a few in a row reach the minimiser.
        for (int round = 0; round < 4; ++round) {
            Point next(size);
            decrease += ProxModel{parts.objective, hessian, gradient, at, 0}.minimise(coordinatewise, next);
            gradient = plus(gradient, 1, times(model.matrix, plus(next.x, -1, at.x)));
            EXPECT_DOUBLE_EQ(next.penalty, penalty->value(next.x));
            at = next;
            if (round == 0) model.check(at.x, decrease, 0.02);
        }
        const Vector step = plus(at.x, -1, model.x);
        const double change =
            inner(plus(model.gradient, 0.5, times(model.matrix, step)), step) + at.penalty - penalty->value(model.x);
        model.check(at.x, -change, 1e-6);
        EXPECT_GE(decrease, -change - 1e-12);
    }
}

// All entries, in the coordinates that `shape` centres.
Vector exact_hessian(const SmallProblem &plain, const Vector &x, const SumShape &shape = {}) {
    const Index size = plain.size();
    Rows axes;
    for (Index j = 0; j < size; ++j) {
        axes.push_back(unit(size, j));
        if (shape.intercept && j < shape.columns * shape.outputs)
            axes[j][shape.columns * shape.outputs + j / shape.columns] = -shape.centre[j % shape.columns];
    }
    Vector hessian;
    for (const Vector &axis : axes) {
        const Vector image = plain.hessian_times(x, axis);
        for (const Vector &other : axes) hessian.push_back(inner(other, image));
    }
    return hessian;
}

TEST(LinearCurvature, EveryFormMatchesTheExactHessian) {
    constexpr Index columns = 3;
    for (const Index outputs : {1, 3}) {
        const SmallProblem plain(Given::linear_model, 12, columns, outputs);
        const SolveParts parts(plain.problem);
        const Index size = plain.size();
        const Vector x = plain.random_point(1);
        const Vector raw = exact_hessian(plain, x);
        const Vector centred = exact_hessian(plain, x, parts.sum->shape());
        const auto measured = [&](Curvature::Form form, Precision precision = Precision::full) {
            Curvature curvature;
            curvature.form = form;
            curvature.precision = precision;
            EXPECT_TRUE(parts.sum->hessian()->measure(x, curvature));
            return curvature.matrix;
        };
        expect_close(measured(Curvature::Form::dense), centred, 1e-14);
        expect_close(measured(Curvature::Form::dense, Precision::single), centred, 1e-6);

        Vector blocks, diagonal(2 * size);
        for (Index k = 0; k < outputs; ++k) {
            const auto place = [&](Index j) { return j < columns ? k * columns + j : outputs * columns + k; };
            for (Index j = 0; j <= columns; ++j) {
                for (Index i = 0; i <= columns; ++i) blocks.push_back(centred[place(j) * size + place(i)]);
                diagonal[place(j)] = raw[place(j) * size + place(j)];
                if (j < columns) diagonal[size + place(j)] = raw[place(j) * size + place(columns)];
            }
        }
        expect_close(measured(Curvature::Form::blocks), blocks, 1e-14);
        expect_close(measured(Curvature::Form::diagonal), diagonal, 1e-14);

        const Vector v = plain.random_point(2);
        Vector product(size);
        parts.sum->hessian()->multiply(x, v, 1, product);
        expect_close(product, times(raw, v), 1e-14);
    }
}

TEST(LinearCurvature, SampledHessiansAreUnbiased) {
    const SmallProblem plain(Given::linear_model, 60, 3);
    const SolveParts parts(plain.problem);
    const Vector x = plain.random_point(1);
    constexpr int samples = 2000;
    Curvature curvature;
    curvature.sample = 15;
    Vector mean(plain.size() * plain.size());
    for (; curvature.seed < samples; ++curvature.seed) {
        ASSERT_TRUE(parts.sum->hessian()->measure(x, curvature));
        mean = plus(mean, 1.0 / samples, curvature.matrix);
    }
    expect_close(mean, exact_hessian(plain, x, parts.sum->shape()), 2e-3);
}

TEST(SecantMetric, IsTheHessianWhenComponentsHaveRankOne) {
    const SmallProblem plain(Given::callbacks, 60, 4);
    const Index size = plain.size();
    const Vector x = plain.random_point(1);
    const Vector hessian = exact_hessian(plain, x);
    SolveParts parts(plain.problem);
    const double accuracy = 0;
    const auto metric = make_dense_curvature({parts.objective, parts.splitting, parts.workers, {}, accuracy});
    for (int refresh = 0; refresh < 3; ++refresh) {
        ASSERT_TRUE(metric->refresh(parts.evaluated(x)));
        // The probes have a finite length, and no ridge hides in the components.
        expect_close(metric->matrix(), hessian, 2e-4);
        expect_close(metric->addend(), Vector(size), 1e-3);
    }
}

} // namespace
} // namespace hybvr::test
