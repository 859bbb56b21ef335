#include "support/workers.hpp"

#include <gtest/gtest.h>
#include <pthread.h>

#include <atomic>
#include <cfenv>
#include <stdexcept>
#include <thread>

namespace hybvr {
namespace {

// Runs `task` as part 1 while part 0 waits for it, which only another thread can satisfy.
void run_beside(Workers &workers, const std::function<void()> &task) {
    std::atomic<bool> done = false;
    workers.run(2, [&](int part) {
        if (part == 1) {
            task();
            done = true;
        }
        while (!done) std::this_thread::yield();
    });
}

TEST(Workers, SplitOnlyWhatIsWorthIt) {
    EXPECT_GE(Workers(0).count(), 1);
    const Workers workers(3);
    EXPECT_EQ(workers.count(), 3);
    for (const double little : {0.0, 1e3, unknown}) EXPECT_EQ(workers.parts_for(little), 1);
    for (const double much : {1e9, infinity}) EXPECT_EQ(workers.parts_for(much), 3);
    EXPECT_EQ(Workers(1).parts_for(1e12), 1);
}

TEST(Workers, RunEveryPartOnce) {
    Workers workers(4);
    std::vector<int> runs(4);
    const std::thread::id caller = std::this_thread::get_id();
    for (int round = 0; round < 1000; ++round) {
        workers.run(round % 5, [&](int part) {
            ++runs[part];
            EXPECT_TRUE(part > 0 || std::this_thread::get_id() == caller);
        });
    }
    EXPECT_EQ(runs, (std::vector{800, 600, 400, 200}));
}

TEST(Workers, WakeAfterSleepingAndAreWaitedFor) {
    const auto nap = [] { std::this_thread::sleep_for(std::chrono::milliseconds(3)); };
    Workers workers(2);
    for (int round = 0; round < 3; ++round) {
        std::atomic<bool> started = false;
        bool finished = false;
        workers.run(2, [&](int part) {
            if (part == 1) {
                started = true;
                nap();
                finished = true;
            }
            while (!started) std::this_thread::yield();
        });
        EXPECT_TRUE(finished);
        nap();
    }
}

TEST(Workers, RethrowTheLowestPartsExceptionAndCarryOn) {
    Workers workers(3);
    for (const int lowest : {0, 1, 2, 3}) {
        std::atomic<int> runs = 0;
        std::string thrown = "3";
        try {
            workers.run(3, [&](int part) {
                ++runs;
                if (part >= lowest) throw std::runtime_error(std::to_string(part));
            });
        } catch (const std::runtime_error &error) {
            thrown = error.what();
        }
        EXPECT_EQ(thrown, std::to_string(lowest));
        EXPECT_EQ(runs, 3);
    }
}

TEST(Workers, HaveRoomyStacksWhereTheDefaultIsSmall) {
    constexpr std::size_t default_of_musl = std::size_t{128} << 10U;
    constexpr int parts = 12; // more than any other test uses, so that some threads are new
    pthread_attr_t usual;
    pthread_attr_t small;
    pthread_getattr_default_np(&usual);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, default_of_musl);
    ASSERT_EQ(pthread_setattr_default_np(&small), 0);
    std::atomic<int> started = 0;
    Workers(parts).run(parts, [&](int part) {
        ++started;
        while (started < parts) std::this_thread::yield();
        if (part == 0) return;
        pthread_attr_t own;
        std::size_t bytes = 0;
        pthread_getattr_np(pthread_self(), &own);
        pthread_attr_getstacksize(&own, &bytes);
        pthread_attr_destroy(&own);
        EXPECT_GE(bytes, std::size_t{2} << 20U);
    });
    pthread_setattr_default_np(&usual);
}

TEST(Workers, MaskFloatingPointTraps) {
    Workers workers(2);
    int traps = -1;
    feenableexcept(FE_DIVBYZERO);
    run_beside(workers, [&] { traps = fegetexcept(); });
    fedisableexcept(FE_DIVBYZERO);
    EXPECT_EQ(traps, 0);
}

} // namespace
} // namespace hybvr
