// What a penalty says about its faces and its blocks, against what its prox and its value show.
#include "dense_algebra.hpp"

namespace hybvr::test::penalty_structure {
namespace {

constexpr Index size = 12;

struct Named {
    const char *name;
    SharedPenalty penalty;
};

std::vector<Named> all_penalties() {
    using namespace penalties;
    const std::vector<Index> group_of{0, 1, 2, 0, 1, 2, 0, 3, 4, 4, 2, 0};
    const Vector factors{1, 0, 2, 1, 1, 0.5, 1, 1, 3, 1, 0, 1};
    const Vector lower{0, 0, -0.2, -infinity, -1, 0, -infinity, -0.1, 0, -1, -1, 0};
    const Vector falling{1.2, 1.2, 1, 0.9, 0.8, 0.8, 0.7, 0.6, 0.5, 0.5, 0.4, 0.3};
    const SharedPenalty blocks = make_blocks({make_slope(Vector{1, 0.6, 0.3}), make_total_variation(3, 0.3),
                                              make_l1_ball(3, 0.5), make_simplex(2, 0.5), make_zero(1)});
    return {{"elastic net", make_elastic_net(size, 0.5, 0.3, factors)},
            {"bounded net", make_elastic_net(size, 0.3, 0.3, factors, lower, Vector(size, 0.4))},
            {"groups", make_group_lasso(0, 0.6, group_of)},
            {"sparse groups", make_group_lasso(0.25, 0.3, group_of)},
            {"a free group", make_group_lasso(0, 0.8, group_of, Vector{1.5, 0, 1, 0.5, 1})},
            {"a group with only l1", make_group_lasso(0.3, 0.5, group_of, Vector{1.5, 0, 1, 0.5, 1})},
            {"SLOPE", make_slope(falling)},
            {"total variation", make_total_variation(size, 0.3)},
            {"l1 ball", make_l1_ball(size, 2)},
            {"l2 ball", make_l2_ball(size, 1.5)},
            {"simplex", make_simplex(size, 1)},
            {"blocks", blocks},
            {"embedded", make_slope(ConstSpan(falling).first(size - 2))->embedded(size, 0.7)}};
}

Vector prox_at(const Penalty &penalty, double step, const Vector &v) {
    Vector x(v.size(), unknown);
    penalty.prox(step, v, x);
    return x;
}

Vector draw(Index length, double scale, Random &random) {
    return plus(Vector(length), scale, random_vector(length, random));
}

// The points range from well inside the balls to far outside them.
template <class Check>
void for_each_jacobian(Check check) {
    for (const Named &named : all_penalties()) {
        ASSERT_NE(named.penalty->semismooth(), nullptr) << named.name;
        Random random(1);
        ProxJacobian jacobian;
        for (int trial = 0; trial < 12; ++trial) {
            SCOPED_TRACE(text(named.name, ", trial ", trial));
            const double step = trial % 2 == 0 ? 0.6 : 1.7;
            const Vector v = draw(size, 0.2 + 0.3 * trial, random);
            jacobian.clear();
            named.penalty->semismooth()->differentiate_prox(step, v, prox_at(*named.penalty, step, v), jacobian);
            Rows root(jacobian.width(), Vector(size, unknown)); // the columns of P
            for (Index k = 0; k < jacobian.width(); ++k) jacobian.from_face(unit(jacobian.width(), k), root[k]);
            check([&](const Vector &at) { return prox_at(*named.penalty, step, at); }, v, jacobian, root);
        }
    }
}

Vector products_with(const Rows &columns, const Vector &v) {
    Vector products;
    for (const Vector &column : columns) products.push_back(inner(column, v));
    return products;
}

Vector combination(const Rows &columns, const Vector &y) {
    Vector total(size);
    for (std::size_t k = 0; k < y.size(); ++k) total = plus(total, y[k], columns[k]);
    return total;
}

TEST(ProxJacobians, MatchDifferencesOfTheProx) {
    for_each_jacobian([](const auto &prox, const Vector &v, const ProxJacobian & /*jacobian*/, const Rows &root) {
        constexpr double h = 1e-6;
        for (Index j = 0; j < size; ++j) {
            const Vector along = unit(size, j);
            const Vector change = plus(prox(plus(v, h, along)), -1, prox(plus(v, -h, along)));
            expect_close(combination(root, products_with(root, along)), plus(Vector(size), 0.5 / h, change), 1e-7);
        }
    });
}

TEST(ProxJacobians, UseOneRootInEveryOperation) {
    for_each_jacobian([](const auto & /*prox*/, const Vector &v, const ProxJacobian &jacobian, const Rows &root) {
        Vector y(jacobian.width(), unknown);
        jacobian.to_face(v, y);
        expect_close(y, products_with(root, v), 1e-13);

        // What is left of v must be orthogonal to the face.
        jacobian.nearest_on_face(v, y);
        expect_close(products_with(root, plus(v, -1, combination(root, y))), Vector(y.size()), 1e-12);

        constexpr Index height = 3;
        Random random(2);
        const Rows matrix{draw(size, 1, random), draw(size, 1, random), draw(size, 1, random)};
        Vector product(height * jacobian.width(), unknown), expected;
        const auto fetch = [&](Index j, Span out) {
            for (Index i = 0; i < height; ++i) out[i] = matrix[i][j];
        };
        jacobian.multiply_columns(height, fetch, product);
        for (const Vector &column : root)
            for (const Vector &row : matrix) expected.push_back(inner(row, column));
        expect_close(product, expected, 1e-13);

        // The diagonal is exact for a multiple of the identity.
        jacobian.diagonal_on_face(Vector(size, 2), y);
        for (std::size_t k = 0; k < y.size(); ++k) EXPECT_NEAR(y[k], 2 * inner(root[k], root[k]), 1e-13);
    });
}

Vector pulls_at(const Penalty &penalty, const Vector &x, const Vector &v) {
    Vector pulls(size, unknown);
    penalty.blocks()->find_pulls(x, plus(x, -1, v), pulls);
    return pulls;
}

// For F = |x - v|^2 / 2, the solution is the prox at v. It is found on the blocks that were live at a nearby v.
TEST(PenaltyBlocks, PullAtMostOneExactlyWhenTheLiveOnesAreEnough) {
    for (const Named &named : all_penalties()) {
        const Penalty &penalty = *named.penalty;
        if (penalty.blocks() == nullptr) continue;
        Random random(3);
        int enough_count = 0;
        constexpr int trials = 100;
        for (int trial = 0; trial < trials; ++trial) {
            SCOPED_TRACE(text(named.name, ", trial ", trial));
            const Vector before = draw(size, 1.3, random), v = plus(before, 0.006 * trial, draw(size, 1, random));
            const Vector earlier_pulls = pulls_at(penalty, prox_at(penalty, 1, before), before);
            std::vector<Index> live;
            Vector own_v, x(size);
            for (Index j = 0; j < size; ++j) {
                if (earlier_pulls[j] < infinity) continue;
                live.push_back(j);
                own_v.push_back(v[j]);
            }
            if (!live.empty()) {
                const SharedPenalty restricted = penalty.blocks()->restricted_to(live);
                const Vector own_x = prox_at(*restricted, 1, own_v);
                for (std::size_t k = 0; k < live.size(); ++k) x[live[k]] = own_x[k];
                ASSERT_LT(penalty.value(x), infinity);
                EXPECT_NEAR(restricted->value(own_x), penalty.value(x), 1e-13);
            }
            const Vector pulls = pulls_at(penalty, x, v);
            double largest = 0;
            for (Index j = 0; j < size; ++j) {
                EXPECT_TRUE(x[j] != 0 ? pulls[j] == infinity : pulls[j] >= 0);
                if (earlier_pulls[j] < infinity) largest = std::max(largest, pulls[j]);
            }
            const bool enough = distance(x, prox_at(penalty, 1, v)) < 1e-12;
            EXPECT_EQ(largest <= 1, enough) << "the largest pull is " << largest;
            enough_count += enough ? 1 : 0;
        }
        EXPECT_TRUE(enough_count > 0 && enough_count < trials) << named.name << ": " << enough_count;
    }
}

} // namespace
} // namespace hybvr::test::penalty_structure
