// The schedule, fed with scripted gains and work. The expected turns are derived by hand in the comments.
#include "scheme/schedule.hpp"

#include <gtest/gtest.h>

namespace hybvr::test {
namespace {

// Plays the loop's part. Every accepted candidate costs 1 and gains 1, so the rate that a trial must beat is 1.
struct ScriptedLoop {
    static constexpr int never = 5000;

    Schedule schedule;
    double total = 0;

    void accept(int rounds, double error) {
        for (int k = 0; k < rounds; ++k) {
            EXPECT_TRUE(schedule.accelerators_turn());
            schedule.accepted(1, total += 1, error);
        }
    }
    void refuse(double work) { schedule.refused(total += work); }
    void run_basic(double gain, double work) { schedule.ran_basic(gain, total += work); }

    // How many candidates that leave the error as it is are accepted before basic steps take over.
    int rounds_until_trial(double error = 1) {
        int rounds = 0;
        for (; schedule.accelerators_turn() && rounds < never; ++rounds) accept(1, error);
        return rounds;
    }
    // How many such runs of basic steps go by before the accelerator's next turn.
    int runs_until_candidate(double gain, double work) {
        int runs = 0;
        for (; !schedule.accelerators_turn() && runs < never; ++runs) run_basic(gain, work);
        return runs;
    }
};

TEST(Schedule, AReviewPassesOnlyIfTheErrorHasHalved) {
    for (const auto &[error, passes] : {std::pair(0.5, true), std::pair(0.51, false), std::pair(unknown, false)}) {
        ScriptedLoop loop;
        loop.accept(1, 1);
        loop.accept(7, error);
        EXPECT_EQ(loop.schedule.accelerators_turn(), passes) << error;
    }
}

TEST(Schedule, AReviewJudgesTheLeastErrorAndNotTheLatest) {
    ScriptedLoop loop;
    loop.accept(1, 1);
    loop.accept(1, 0.25);
    loop.accept(6, 3);
    // The next review, 8 + 2 rounds later, wants half of 0.25.
    EXPECT_EQ(loop.rounds_until_trial(0.13), 10);
}

TEST(Schedule, EachPassedReviewLengthensTheIntervalByAQuarter) {
    ScriptedLoop loop;
    loop.accept(1, 1);
    loop.accept(7, 0.5);
    loop.accept(8 + 2, 0.25);
    loop.accept(10 + 2, 0.125);
    EXPECT_EQ(loop.rounds_until_trial(0.125), 12 + 3);
}

TEST(Schedule, EachTrialWonDoublesTheNextOnesBudgetUpToALimit) {
    ScriptedLoop loop;
    // Eight rounds cost 8, so the first budget is 16: one run of this size, whose rate of 17/16 wins.
    for (const int runs : {1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1024}) {
        EXPECT_EQ(loop.rounds_until_trial(), 8);
        EXPECT_EQ(loop.runs_until_candidate(17, 16), runs);
    }
}

TEST(Schedule, ALostTrialEndsAtOnceAndDoublesTheInterval) {
    ScriptedLoop loop;
    EXPECT_EQ(loop.rounds_until_trial(), 8);
    // A tie loses, and so do a rise of P and an unknown gain.
    for (const auto &[gain, interval] : {std::pair(4.0, 16), std::pair(-1.0, 32), std::pair(unknown, 64)}) {
        EXPECT_EQ(loop.runs_until_candidate(gain, 4), 1);
        EXPECT_EQ(loop.rounds_until_trial(), interval);
    }
}

TEST(Schedule, ALostTrialForgetsTheTrialsWon) {
    ScriptedLoop loop;
    loop.accept(8, 1);
    EXPECT_EQ(loop.runs_until_candidate(5, 4), 16 / 4);
    loop.accept(8, 1);
    loop.run_basic(5, 4);
    EXPECT_EQ(loop.runs_until_candidate(3, 4), 1); // though 28 of the budget of 32 were left
    loop.accept(16, 1);
    EXPECT_EQ(loop.runs_until_candidate(5, 4), 2 * 16 / 4);
}

TEST(Schedule, OnlyARepeatedRefusalGivesItsWorkToBasicSteps) {
    ScriptedLoop loop;
    loop.refuse(10);
    loop.run_basic(0, 4); // the loop always takes this one
    EXPECT_TRUE(loop.schedule.accelerators_turn());
    loop.refuse(10);
    EXPECT_EQ(loop.runs_until_candidate(-1, 4), 3); // 4 + 4 + 4 covers 10, whatever the runs gain

    loop.accept(1, 1);
    loop.refuse(10);
    loop.run_basic(0, 4);
    EXPECT_TRUE(loop.schedule.accelerators_turn());
    // None of that was a trial, so the interval is still 8, and the review counts only the accepted rounds' work.
    EXPECT_EQ(loop.rounds_until_trial(), 7);
    EXPECT_EQ(loop.runs_until_candidate(5, 4), 16 / 4);
}

TEST(Schedule, RunsDoubleToFourEpochsUntilACandidateIsAccepted) {
    ScriptedLoop loop;
    for (const Index epochs : {1, 2, 4, 4}) {
        loop.refuse(1);
        EXPECT_EQ(loop.schedule.epochs(), epochs);
        loop.run_basic(1, 1);
    }
    loop.accept(1, 1);
    EXPECT_EQ(loop.schedule.epochs(), 1);
}

TEST(Schedule, ResumesInTheMiddleOfATrial) {
    ScriptedLoop loop;
    loop.accept(8, 1);
    loop.runs_until_candidate(5, 4);
    loop.accept(8, 1);
    loop.run_basic(5, 4);
    Bytes bytes;
    Archive{bytes}(loop.schedule);

    ScriptedLoop resumed{{}, loop.total};
    Archive{std::span<const unsigned char>(bytes)}(resumed.schedule);
    EXPECT_EQ(resumed.schedule.epochs(), 2);
    EXPECT_EQ(resumed.runs_until_candidate(5, 4), (32 - 4) / 4);
    EXPECT_EQ(resumed.rounds_until_trial(), 8);
    EXPECT_EQ(resumed.runs_until_candidate(5, 4), 64 / 4);
}

} // namespace
} // namespace hybvr::test
