#include "support/control_groups.hpp"
#include "support/leading_double.hpp"
#include "support/platform.hpp"
#include "support/workers.hpp"

#include <gtest/gtest.h>

#include <cfenv>
#include <cmath>
#include <thread>

namespace hybvr {
namespace {

TEST(Platform, CoresAreCountedWithinAffinityAndRation) {
    if (!HYBVR_LINUX) {
        EXPECT_EQ(Workers(0).count(), std::thread::hardware_concurrency());
        EXPECT_FALSE(platform::CoreSet::current_core().confine_this_thread());
        return;
    }
    const auto allowed = platform::CoreSet::of_this_thread();
    const double usable = std::min<double>(allowed.count(), std::ceil(control_groups::core_limit()));
    EXPECT_EQ(Workers(0).count(), usable);
    ASSERT_TRUE(platform::CoreSet::current_core().confine_this_thread());
    EXPECT_EQ(Workers(0).count(), 1);
    EXPECT_FALSE(platform::CoreSet().confine_this_thread());
    ASSERT_TRUE(allowed.confine_this_thread());
    EXPECT_EQ(Workers(0).count(), usable);
}

TEST(Platform, ASemaphoreAdmitsAsManyAsItWasGiven) {
    platform::Semaphore semaphore;
    semaphore.start();
    EXPECT_FALSE(semaphore.try_take());
    semaphore.give();
    int turns = 0;
    const auto take_turns = [&] {
        for (int round = 0; round < 500; ++round) {
            semaphore.take();
            ++turns;
            EXPECT_FALSE(semaphore.try_take());
            semaphore.give();
        }
    };
    std::thread other(take_turns);
    take_turns();
    other.join();
    EXPECT_EQ(turns, 1000);
    EXPECT_TRUE(semaphore.try_take());
}

TEST(Platform, FreeMemoryIsPartOfTheMachines) {
    EXPECT_GT(platform::free_memory(), 1e7);
    EXPECT_LE(platform::free_memory(), platform::machine_memory());
    EXPECT_LT(platform::machine_memory(), infinity);
}

TEST(Platform, NumbersAreReadToTheNearestInAnyRoundingMode) {
    const std::vector<std::pair<const char *, double>> cases{
        {"0.1, 1]", 0.1}, {"0.3", 0.3}, {"-1e-8", -1e-8}, {"5e-324", 5e-324}, {"inf)", infinity}, {"1e999", 0},
        {"auto", 0},      {" 1", 0},    {"+1", 0},        {"0x10", 0},        {"1,5", 1},         {"", 0}};
    for (const int mode : {FE_UPWARD, FE_DOWNWARD, FE_TONEAREST}) {
        std::fesetround(mode);
        for (const auto &[written, number] : cases) EXPECT_EQ(leading_double(written), number) << written;
        EXPECT_EQ(std::fegetround(), mode);
    }
}

} // namespace
} // namespace hybvr
