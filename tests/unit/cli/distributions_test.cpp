#include "base/distributions.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <numbers>

namespace hybvr::cli {
namespace {

TEST(Distributions, MatchClosedFormsAtOneAndTwoDegreesOfFreedom) {
    for (const double t : {0.0, 0.01, 0.9, 3.0, 1e6}) {
        const double root = std::sqrt(2 + t * t);
        EXPECT_NEAR(two_sided_tail(-t, 1) / (2 * std::atan2(1, t) / std::numbers::pi), 1, 1e-13);
        EXPECT_NEAR(two_sided_tail(t, 2) * root * (root + t) / 2, 1, 1e-13);
    }
    EXPECT_EQ(two_sided_tail(std::numeric_limits<double>::infinity(), 3), 0);
    EXPECT_TRUE(std::isnan(two_sided_tail(1, 0)));
    EXPECT_TRUE(std::isnan(critical_value(0.05, 0)));
}

// R printed these for 2 * pt(-t, df) and qt(0.975, df).
TEST(Distributions, MatchR) {
    EXPECT_NEAR(two_sided_tail(2.5, 7), 0.0409922186, 1e-10);
    EXPECT_NEAR(two_sided_tail(30, 100), 8.38033256e-52, 1e-60);
    EXPECT_NEAR(two_sided_tail(1.5, 1e7), 0.133614434, 1e-7);
    EXPECT_NEAR(critical_value(0.05, 7), 2.36462425, 1e-8);
    EXPECT_NEAR(critical_value(0.05, 1e7), 1.95996422, 1e-7);
}

} // namespace
} // namespace hybvr::cli
