#include "base/text.hpp"
#include "read/numbers.hpp"

#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

namespace hybvr::cli {
namespace {

TEST(NumberText, EveryDoubleSurvivesWritingAndReading) {
    std::mt19937_64 bits(1);
    for (int round = 0; round < 20000; ++round) {
        const auto number = std::bit_cast<double>(bits());
        if (!std::isfinite(number)) continue;
        const std::string written = exact_text(number);
        ASSERT_EQ(parse_number(written, Decimal::point), number) << written;
    }
}

TEST(NumberText, HardCasesRoundToTheNearest) {
    const auto parsed = [](std::string_view written) { return parse_number(written, Decimal::point); };
    EXPECT_EQ(parsed("9007199254740993"), 0x1p53); // a tie, which goes to the even neighbour
    EXPECT_EQ(parsed("9007199254740993.00000000000000000000000001"), 0x1p53 + 2);
    EXPECT_EQ(parsed("3e-324"), 0x1p-1074);
    EXPECT_EQ(parsed("0.000e999"), 0.0);
    for (const char *beyond : {"2e-324", "-1e-999", "1.7976931348623159e308", "-1e999"})
        EXPECT_EQ(parsed(beyond), std::nullopt) << beyond;
}

} // namespace
} // namespace hybvr::cli
