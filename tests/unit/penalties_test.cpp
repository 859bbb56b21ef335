// x = prox(v) exactly when u = (v - x) / step has g(x) + g*(u) = u'x. Each penalty has a naive twin of g and g* here.
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "support/random.hpp"

#include <gtest/gtest.h>

#include <functional>
#include <numeric>

namespace hybvr::penalties {
namespace {

using Function = std::function<double(const Vector &)>;

constexpr Index rows = 6;
constexpr Index columns = 4;
constexpr Index size = rows * columns;
constexpr double loose = 1 + 1e-9;

Vector random_vector(Random &random, Index length, double scale) {
    Vector v(length);
    for (double &entry : v) entry = scale * random.symmetric();
    return v;
}

Vector times(double factor, Vector v) {
    linalg::scale(factor, v);
    return v;
}

Vector prox_of(const Penalty &penalty, double step, const Vector &v) {
    Vector x(v.size(), unknown);
    penalty.prox(step, v, x);
    return x;
}

Vector falling(Vector v) {
    for (double &entry : v) entry = std::abs(entry);
    std::sort(v.rbegin(), v.rend());
    return v;
}

double indicator(bool inside) { return inside ? 0 : infinity; }
double l1_norm(const Vector &v) { return linalg::sum(falling(v)); }

// A penalty whose prox at scale * v is scale times its prox at v; its twins are those for scale 1.
struct Case {
    std::function<SharedPenalty(double scale)> make;
    Function value, conjugate;
    bool has_conjugate = true;
};

Case group_case(double l1, const Vector &weights) {
    static constexpr Index groups = 5; // the last is empty
    const auto norm = [](const Vector &v, Index group, double threshold) {
        double squares = 0;
        for (Index j = group; j < size; j += 4) squares += std::pow(std::max(std::abs(v[j]) - threshold, 0.0), 2);
        return std::sqrt(squares);
    };
    const auto weight = [=](Index group) { return 0.4 * (weights.empty() ? std::sqrt(6) : weights[group]); };
    return {[=](double scale) {
                std::vector<Index> group_of(size);
                for (Index j = 0; j < size; ++j) group_of[j] = j % (groups - 1);
                return make_group_lasso(scale * l1, scale * 0.4, group_of, weights);
            },
            [=](const Vector &x) {
                double total = l1 * l1_norm(x);
                for (Index group = 0; group < groups - 1; ++group) total += weight(group) * norm(x, group, 0);
                return total;
            },
            [=](const Vector &u) {
                for (Index group = 0; group < groups - 1; ++group)
                    if (norm(u, group, l1 * loose) > weight(group) * loose) return infinity;
                return 0.0;
            },
            l1 > 0 || weights.empty()};
}

Case slope_case() {
    Vector weights(size);
    for (Index k = 0; k < size; ++k) weights[k] = 0.1 * std::floor(0.5 * static_cast<double>(size - 1 - k));
    return {[=](double scale) { return make_slope(times(scale, weights)); },
            [=](const Vector &x) { return linalg::dot(weights, falling(x)); },
            [=](const Vector &u) {
                const Vector sizes = falling(u);
                double room = 0;
                for (Index k = 0; k < size; ++k)
                    if ((room += weights[k] * loose - sizes[k]) < 0) return infinity;
                return 0.0;
            }};
}

Case total_variation_case(Index length) {
    return {[=](double scale) { return make_total_variation(length, 0.3 * scale); },
            [](const Vector &x) {
                double total = 0;
                for (std::size_t j = 1; j < x.size(); ++j) total += 0.3 * std::abs(x[j] - x[j - 1]);
                return total;
            },
            [](Vector u) {
                std::partial_sum(u.begin(), u.end(), u.begin());
                return indicator(linalg::max_abs(u) <= 0.3 * loose && std::abs(u.back()) < 1e-10);
            },
            false};
}

Case nuclear_case(Index m, Index n) {
    return {[=](double scale) { return make_nuclear_norm(m, n, 0.8 * scale); },
            [=](const Vector &x) { return 0.8 * linalg::sum(linalg::singular_values(m, n, x)); },
            [=](const Vector &u) { return indicator(linalg::singular_values(m, n, u)[0] <= 0.8 * loose); }};
}

// l1 |x| + l2 x^2 / 2 on [lower, upper] in every coordinate. The supremum in g* is at one of five points.
Case net_case(double l1, double l2, double lower, double upper) {
    const auto term = [=](double x) { return x < lower || x > upper ? infinity : l1 * std::abs(x) + l2 * x * x / 2; };
    return {[=](double scale) {
                return make_elastic_net(size, scale * l1 / 2, l2 / 2, Vector(size, 2), Vector(size, scale * lower),
                                        Vector(size, scale * upper));
            },
            [=](const Vector &x) { return std::transform_reduce(x.begin(), x.end(), 0.0, std::plus(), term); },
            [=](const Vector &u) {
                double total = 0;
                for (const double t : u) {
                    if (l2 == 0 && std::abs(t) > l1 * loose && std::isinf(t > 0 ? upper : lower)) return infinity;
                    double best = -infinity;
                    for (const double x : {0.0, lower, upper, (t - l1) / l2, (t + l1) / l2})
                        if (std::isfinite(x)) best = std::max(best, t * x - term(x));
                    total += best;
                }
                return total;
            },
            l1 > 0 || l2 > 0 || upper - lower < infinity};
}

Case blocks_case(const Case &a, const Case &b) {
    const auto add = [](const Function &first, const Function &second) {
        return [=](const Vector &v) {
            return first({v.begin(), v.begin() + size}) + second({v.begin() + size, v.end()});
        };
    };
    return {[=](double scale) {
                return make_blocks({a.make(scale), b.make(scale)});
            },
            add(a.value, b.value), add(a.conjugate, b.conjugate), a.has_conjugate && b.has_conjugate};
}

std::vector<Case> all_cases() {
    const Case l1_ball{[](double scale) { return make_l1_ball(size, 2 * scale); },
                       [](const Vector &x) { return indicator(l1_norm(x) <= 2 * loose); },
                       [](const Vector &u) { return 2 * falling(u)[0]; }};
    const Case l2_ball{[](double scale) { return make_l2_ball(size, 2 * scale); },
                       [](const Vector &x) { return indicator(linalg::dot(x, x) <= 4 * loose); },
                       [](const Vector &u) { return 2 * std::sqrt(linalg::dot(u, u)); }};
    const Case simplex{
        [](double scale) { return make_simplex(size, 2 * scale); },
        [](const Vector &x) { return indicator(std::ranges::min(x) >= 0 && std::abs(linalg::sum(x) - 2) < 1e-12); },
        [](const Vector &u) { return 2 * std::ranges::max(u); }};
    return {net_case(0.5, 0.7, -infinity, infinity),
            net_case(0.5, 0, -infinity, 1),
            net_case(0.5, 0.7, 0.25, 1),
            net_case(0, 0, -0.5, 1),
            net_case(0, 0, 0, infinity),
            group_case(0, {}),
            group_case(0, {1, 0, 2, 3, 1}),
            group_case(0.3, {1, 0, 2, 3, 0}),
            l1_ball,
            l2_ball,
            simplex,
            total_variation_case(2),
            total_variation_case(size),
            total_variation_case(500),
            slope_case(),
            nuclear_case(rows, columns),
            nuclear_case(columns, rows),
            blocks_case(net_case(0.5, 0.7, 0.25, 1), net_case(0.5, 0, -infinity, 1)),
            blocks_case(net_case(0.5, 0, -infinity, 1), simplex),
            blocks_case(slope_case(), total_variation_case(size))};
}

class EachPenalty : public testing::TestWithParam<std::size_t> {
  protected:
    Case subject = all_cases().at(GetParam());
    SharedPenalty penalty = subject.make(1);
    Random random{GetParam()};

    // Every third input has ties and zeros.
    Vector input(int trial) {
        Vector v = random_vector(random, penalty->size(), std::pow(10, 1.5 * random.symmetric()));
        if (trial % 3 == 0)
            for (double &entry : v) entry = std::round(2 * entry) / 2;
        return v;
    }
};

INSTANTIATE_TEST_SUITE_P(Each, EachPenalty, testing::Range<std::size_t>(0, all_cases().size()));

TEST_P(EachPenalty, ProxMeetsItsOptimalityConditions) {
    for (int trial = 0; trial < 150; ++trial) {
        const Vector v = input(trial);
        const double step = std::pow(10, 1.5 * random.symmetric());
        const Vector x = prox_of(*penalty, step, v);
        Vector u(v.size());
        for (std::size_t j = 0; j < u.size(); ++j) u[j] = (v[j] - x[j]) / step;
        const double tolerance = 1e-12 * (1 + linalg::dot(v, v)) * (1 + 1 / step);
        ASSERT_NEAR(penalty->value(x), subject.value(x), tolerance) << trial;
        ASSERT_NEAR(subject.value(x) + subject.conjugate(u), linalg::dot(u, x), tolerance) << trial;
    }
}

TEST_P(EachPenalty, DualScaleReachesTheEdgeOfTheConjugatesDomain) {
    ASSERT_EQ(penalty->coercive(), subject.has_conjugate);
    for (int trial = 0; trial < 50 && subject.has_conjugate; ++trial) {
        const Vector v = input(trial);
        const double scale = penalty->dual_norm()->dual_scale(v);
        ASSERT_TRUE(scale > 0 && scale <= 1);
        const Vector u = times(scale, v);
        ASSERT_NEAR(penalty->dual_norm()->conjugate(u), subject.conjugate(u), 1e-12 * (1 + linalg::dot(v, v)));
        ASSERT_TRUE(scale == 1 || subject.conjugate(times(1 + 1e-7, u)) == infinity);
    }
}

TEST_P(EachPenalty, IsTheSameAtExtremeScales) {
    for (const double scale : {1e-100, 1e100}) {
        const SharedPenalty scaled = subject.make(scale);
        for (int trial = 1; trial < 20; trial += 3) {
            const Vector v = input(trial);
            const Vector expected = prox_of(*penalty, 0.7, v);
            const Vector x = prox_of(*scaled, 0.7, times(scale, v));
            for (std::size_t j = 0; j < v.size(); ++j) {
                ASSERT_NEAR(x[j] / scale, expected[j], 1e-12 * linalg::max_abs(v));
                ASSERT_EQ(x[j] == 0, expected[j] == 0);
            }
            ASSERT_NEAR(scaled->value(x) / scale / scale, penalty->value(expected), 1e-11 * linalg::dot(v, v));
            if (!subject.has_conjugate) continue;
            ASSERT_NEAR(scaled->dual_norm()->dual_scale(times(scale, v)), penalty->dual_norm()->dual_scale(v), 1e-12);
        }
    }
}

TEST_P(EachPenalty, HasAFiniteValueAtEveryProxOutput) {
    for (const double own_scale : {1e-100, 1.0, 1e100})
        for (const double input_scale : {1e-100, 1e-8, 1.0, 1e8, 1e17, 1e100})
            for (const double step : {1e-100, 1.0, 1e100}) {
                const SharedPenalty scaled = subject.make(own_scale);
                const Vector x = prox_of(*scaled, step, times(input_scale, input(0)));
                ASSERT_TRUE(linalg::all_finite(x));
                ASSERT_LT(scaled->value(x), infinity) << own_scale << " " << input_scale << " " << step;
            }
}

TEST(Penalties, ConstraintsAreInfiniteOutside) {
    EXPECT_EQ(make_l1_ball(2, 1)->value(Vector{0.5, -0.5 - 1e-12}), infinity);
    EXPECT_EQ(make_l2_ball(2, 5)->value(Vector{3, 4 + 1e-12}), infinity);
    EXPECT_EQ(make_simplex(2, 1)->value(Vector{0.5, 0.5 - 1e-12}), infinity);
    EXPECT_EQ(make_simplex(2, 1)->value(Vector{1.5, -0.5}), infinity);
    EXPECT_EQ(make_elastic_net(1, 0, 0, {}, Vector{0})->value(Vector{-1e-300}), infinity);
}

TEST(Penalties, SetsKeepTheirShapeBesideHugeInputs) {
    EXPECT_EQ(prox_of(*make_simplex(3, 1), 1, {1e100, -1e100, 1e100}), (Vector{0.5, 0, 0.5}));
    EXPECT_EQ(prox_of(*make_l1_ball(3, 1e-100), 1, {1e99, -1e100, 3}), (Vector{0, -1e-100, 0}));
    EXPECT_EQ(prox_of(*make_l2_ball(2, 1e-200), 1, {1e200, 0}), (Vector{1e-200, 0}));
    EXPECT_EQ(prox_of(*make_simplex(4, 1), 1, {0.1, 0.2, 0.7, 0}), (Vector{0.1, 0.2, 0.7, 0}));
    for (const auto make : {make_simplex, make_l1_ball, make_l2_ball})
        EXPECT_EQ(prox_of(*make(2, 0), 1, {1, -2}), (Vector{0, 0}));
}

TEST(Penalties, TotalVariationIsAccurateBesideHugeEntriesAndSteps) {
    const SharedPenalty penalty = make_total_variation(5, 1);
    EXPECT_EQ(prox_of(*penalty, 1, {1e30, 5, 5.5, -3, -1e30}), (Vector{1e30, 5.25, 5.25, -3, -1e30}));
    EXPECT_EQ(prox_of(*penalty, 1e300, {1, 2, 3, 4, 10}), Vector(5, 4));
}

TEST(Penalties, BlocksAreSeparableWhenAllOfThemAre) {
    const SharedPenalty lasso = make_elastic_net(2, 1, 0);
    const SharedPenalty joined = make_blocks({lasso, make_elastic_net(1, 0, 3, {}, Vector{-4})});
    ASSERT_NE(joined->separable(), nullptr);
    EXPECT_EQ(joined->separable()->l2, (Vector{0, 0, 3}));
    EXPECT_EQ(joined->separable()->lower, (Vector{-infinity, -infinity, -4}));
    EXPECT_EQ(make_blocks({lasso, make_l2_ball(2, 1)})->separable(), nullptr);
}

} // namespace
} // namespace hybvr::penalties
