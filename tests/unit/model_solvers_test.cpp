// The solvers of quasi-Newton's models with l1 terms and bounds, against many proximal gradient steps.
#include "accel/dense_hessian.hpp"
#include "accel/quasi_newton/coordinate_descent.hpp"
#include "accel/quasi_newton/face_newton.hpp"
#include "sparse_factors.hpp"

namespace hybvr::test::model_solvers {
namespace {

// gradient . (z - x) + (z - x)'B (z - x) / 2 + g(z), where B = A'A + diag(addend).
struct Model {
    static constexpr Index size = 8;
    SparseFactors factors;
    Vector addend = Vector(size, 0.2);
    Vector matrix, gradient, x;
    Separable terms{size};

    Model(double l1, bool boxed, Random &random)
        : factors(random_factors(12, size, random)), matrix(dense_product(factors, size)),
          gradient(random_vector(size, random)), x(random_vector(size, random)) {
        add_diagonal(matrix, addend);
        for (Index j = 1; j < size; ++j) {
            terms.l1[j] = l1;
            if (boxed) terms.lower[j] = j % 2 == 0 ? 0 : -0.3;
            if (boxed && j > 2) terms.upper[j] = 0.4;
            x[j] = j % 3 == 0 ? 0 : std::clamp(x[j], terms.lower[j], terms.upper[j]);
        }
    }

    Vector slopes(const Vector &z) const { return plus(gradient, 1, times(matrix, plus(z, -1, x))); }

    double value(const Vector &z) const {
        double total = inner(plus(gradient, 1, slopes(z)), plus(z, -1, x)) / 2;
        for (Index j = 0; j < size; ++j) total += terms.l1[j] * std::abs(z[j]);
        return total;
    }

    Vector minimiser() const {
        const double step = 1 / std::sqrt(inner(matrix, matrix));
        Vector z = x;
        for (double moved = 1; moved > 1e-28;) {
            Vector next = plus(z, -step, slopes(z));
            for (Index j = 0; j < size; ++j) {
                const double shrunk = std::copysign(std::max(std::abs(next[j]) - step * terms.l1[j], 0.0), next[j]);
                next[j] = std::clamp(shrunk, terms.lower[j], terms.upper[j]);
            }
            moved = squared_distance(next, z);
            z = next;
        }
        return z;
    }
};

// A solver stops early by design, so it is called again and again. Each call must report its own decrease truly.
template <class Improve>
void expect_minimises(int calls, Improve improve) {
    Random random(6);
    for (int trial = 0; trial < 18; ++trial) {
        SCOPED_TRACE(trial);
        const Model model(trial % 3 == 0 ? 0 : 0.4, trial % 3 != 1, random);
        Vector z = model.x;
        for (int call = 0; call < calls; ++call) {
            const double before = model.value(z);
            const double decrease = improve(model, z);
            ASSERT_NEAR(decrease, before - model.value(z), 1e-12);
            ASSERT_GE(decrease, -1e-15);
            ASSERT_TRUE(model.terms.within_bounds(z));
        }
        const Vector best = model.minimiser();
        expect_close(z, best, 1e-9);
        for (Index j = 0; j < Model::size; ++j) EXPECT_EQ(z[j] == 0, best[j] == 0) << "coordinate " << j;
    }
}

TEST(FaceNewton, ReachesTheMinimiserInAFewCalls) {
    expect_minimises(5, [](const Model &model, Vector &z) {
        DenseHessian hessian(Model::size, model.matrix);
        const Vector from = z;
        return minimise_over_faces(hessian, model.slopes(from), model.terms, from, 20, z);
    });
}

TEST(CoordinateDescent, ReachesTheMinimiser) {
    expect_minimises(300, [](const Model &model, Vector &z) {
        return descend_by_coordinates(model.factors, model.addend, model.slopes(z), model.terms, Monitor(), z);
    });
}

} // namespace
} // namespace hybvr::test::model_solvers
