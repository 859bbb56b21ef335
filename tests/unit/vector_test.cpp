#include "linalg/vector.hpp"
#include "sample_matrices.hpp"
#include "simd_targets.hpp"

#include <array>
#include <cmath>
#include <set>

namespace hybvr::test {
namespace {

template <class Check>
void for_each_size(Check check) {
    for_each_simd_target([&] {
        for (const Index size : {0, 1, 3, 4, 7, 8, 9, 31, 32, 45, 100}) {
            SCOPED_TRACE(size);
            Random random(size);
            const Vector a = random_vector(size, random);
            check(a, random_vector(size, random));
        }
    });
}

void expect_close(double value, long double truth, double ulps) {
    const auto expected = static_cast<double>(truth);
    EXPECT_NEAR(value, expected, ulps * epsilon * std::abs(expected) + 1e-320);
}

TEST(Vectors, EachTargetRunsUnderItsOwnName) {
    std::set<std::string> names;
    for_each_simd_target([&] { EXPECT_TRUE(names.insert(linalg::simd_target()).second); });
    EXPECT_TRUE(names.contains("scalar") || names.contains("NEON"));
}

// Naming the target runs no instruction of it, so any x86 processor can pass for the newest.
#if HWY_ARCH_X86_64 && !defined(HWY_COMPILE_ONLY_STATIC)
TEST(Vectors, EveryProcessorWithAvx512GetsItsKernels) {
    // Each better target has a lower bit, and a processor supports the worse ones too. So this passes through Ice Lake,
    // Zen 4, Sapphire Rapids and whatever Highway adds.
    for (std::int64_t best = HWY_AVX3; best > 0; best /= 2) {
        hwy::SetSupportedTargetsForTest(std::numeric_limits<std::int64_t>::max() & -best);
        EXPECT_STREQ(linalg::simd_target(), "AVX-512") << hwy::TargetName(best);
    }
    hwy::SetSupportedTargetsForTest(0);
}
#endif

TEST(Vectors, ReductionsMatchPlainLoops) {
    for_each_size([](const Vector &a, const Vector &b) {
        double dot = 0;
        double sum = 0;
        double peak = 0;
        double length = 0;
        for (Index j = 0; j < std::ssize(a); ++j) {
            dot += a[j] * b[j];
            sum += a[j];
            peak = std::max(peak, std::abs(a[j]));
            length = std::hypot(length, a[j]);
        }
        FencedArrays arrays;
        const ConstSpan fenced(static_cast<const double *>(arrays.copy<double>(a)), a.size());
        EXPECT_NEAR(linalg::dot(fenced, b), dot, 1e-13);
        EXPECT_EQ(linalg::dot(fenced, b), linalg::dot(a, b));
        EXPECT_NEAR(linalg::sum(fenced), sum, 1e-13);
        EXPECT_EQ(linalg::max_abs(fenced), peak);
        EXPECT_TRUE(linalg::all_finite(fenced));
        for (const double unit : {1.0, 1e300, 1e-160, 1e-300}) {
            Vector scaled = a;
            for (double &value : scaled) value *= unit;
            expect_close(linalg::norm(scaled), length * unit, 20);
        }
    });
}

TEST(Vectors, PairedSumsMatchPlainLoopsAcrossBlocks) {
    for_each_simd_target([] {
        for (const Index size : {0, 1, 7, 45, 512, 513, 1100}) {
            SCOPED_TRACE(size);
            Random random(size);
            const Vector from = random_vector(size, random), to = random_vector(size, random);
            const Vector b = random_vector(size, random);
            Vector a = random_vector(size, random), weights(size);
            std::array<double, 6> expected{};
            for (Index j = 0; j < size; ++j) {
                if (j % 5 == 3) a[j] = 0;
                weights[j] = 1 + random.uniform();
                expected[0] += a[j] * (to[j] - from[j]);
                expected[1] += b[j] * (to[j] - from[j]);
                expected[2] += a[j] * b[j];
                expected[3] += std::abs(a[j] * b[j]);
                expected[4] += weights[j] * a[j] * a[j];
                expected[5] += a[j] != 0 ? b[j] * b[j] / weights[j] : 0;
            }
            FencedArrays arrays;
            const ConstSpan fenced(static_cast<const double *>(arrays.copy<double>(a)), a.size());
            const std::array found{linalg::slopes_along(from, to, fenced, b), linalg::dot_and_size(fenced, b),
                                   linalg::scaled_squares(fenced, b, weights)};
            for (std::size_t k = 0; k < found.size(); ++k) {
                EXPECT_NEAR(found[k].first, expected[2 * k], 1e-11) << "kernel " << k;
                EXPECT_NEAR(found[k].second, expected[2 * k + 1], 1e-11) << "kernel " << k;
            }
        }
    });
}

TEST(Vectors, NonFiniteValuesShowAtEveryPlace) {
    for_each_size([](Vector a, const Vector & /*b*/) {
        for (double &value : a) {
            for (const double bad : {unknown, -infinity}) {
                value = bad;
                EXPECT_FALSE(linalg::all_finite(a));
                EXPECT_EQ(std::isnan(linalg::max_abs(a)), std::isnan(bad));
                EXPECT_FALSE(std::isfinite(linalg::norm(a)));
            }
            value = 1;
        }
    });
}

TEST(Vectors, UpdatesMatchPlainLoopsAndStayInBounds) {
    for_each_size([](const Vector &a, const Vector &b) {
        const auto check = [&](auto kernel, auto formula) {
            Vector out = b;
            out.push_back(7);
            Vector expected = out;
            for (Index j = 0; j < std::ssize(a); ++j) expected[j] = formula(a[j], b[j]);
            kernel(Span(out).first(a.size()));
            EXPECT_LE(distance(out, expected), 1e-15);
        };
        check([&](Span out) { linalg::axpy(0.3, a, out); }, [](double u, double v) { return 0.3 * u + v; });
        check([&](Span out) { linalg::scale(-2, out); }, [](double /*u*/, double v) { return -2 * v; });
        check([&](Span out) { linalg::combine(2, a, 0.7, out, out); },
              [](double u, double v) { return 2 * u + 0.7 * v; });
        check([&](Span out) { linalg::multiply_each(out, a, out); }, std::multiplies());
        check([&](Span out) { linalg::subtract(a, b, out); }, std::minus());
    });
}

TEST(Vectors, PeakShareIgnoresColumnsNeverSeen) {
    for_each_simd_target([] {
        Vector squares{0, 3, 4, 0, 36};
        EXPECT_EQ(linalg::add_squares_and_peak_share(Vector{0, 1, -2, 0, 2}, squares), 0.5);
        EXPECT_EQ(squares, (Vector{0, 4, 8, 0, 40}));
    });
}

TEST(Vectors, ExpAndLogAreAccurateOverTheirRanges) {
    Vector arguments{0, 1e-20, -1e-9, 700, -740, -800, -1e50, -infinity};
    for (Index j = -300; j <= 300; ++j) arguments.push_back(2.31 * static_cast<double>(j));
    Vector positives{1, 1 + 1e-12, 1 - 1e-9, 5e-324, 1e308};
    for (Index j = -300; j <= 300; ++j) positives.push_back(std::pow(9.7, j));
    for_each_simd_target([&] {
        Vector out = arguments;
        linalg::exp(out, out);
        for (Index j = 0; j < std::ssize(out); ++j) expect_close(out[j], std::exp(arguments[j]), 4);
        out = positives;
        linalg::log(out, out);
        for (Index j = 0; j < std::ssize(out); ++j) expect_close(out[j], std::log(positives[j]), 4);
        for (const auto function : {linalg::exp, linalg::log}) {
            out = {unknown};
            function(out, out);
            EXPECT_TRUE(std::isnan(out[0]));
        }
    });
}

TEST(Vectors, LogisticKeepsRelativeAccuracyInBothTails) {
    Vector margins{0, 1e-18, 36, 37, 700, 5000};
    for (Index j = 1; j < 200; ++j) margins.push_back(0.23 * static_cast<double>(j));
    const Index size = std::ssize(margins);
    for_each_simd_target([&] {
        for (const auto &[side, label] : {std::pair(1.0, 1.0), {1.0, -1.0}, {-1.0, 1.0}, {-1.0, -1.0}}) {
            Vector signed_margins = margins;
            for (double &margin : signed_margins) margin *= side;
            Vector values(size);
            Vector slopes(size);
            Vector curvatures(size);
            linalg::logistic(signed_margins, Vector(size, label), values, slopes, curvatures);
            for (Index j = 0; j < size; ++j) {
                const long double odds = std::exp(static_cast<long double>(-label * signed_margins[j]));
                expect_close(values[j], std::log1p(odds), 6);
                expect_close(slopes[j], -label * odds / (1 + odds), 6);
                expect_close(curvatures[j], odds / (1 + odds) / (1 + odds), 6);
            }
        }
    });
}

} // namespace
} // namespace hybvr::test
