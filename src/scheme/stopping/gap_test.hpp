// Judges accuracy by a duality gap. It decides when a gap is worth computing, and which kind.
#pragma once

#include "scheme/stopping/duality_gap.hpp"
#include "scheme/stopping/stall_test.hpp"

#include <functional>

namespace hybvr {

class GapTest {
  public:
    GapTest(Objective &objective, double memory_bytes) : objective_(objective), duality_(objective, memory_bytes) {}

    struct Verdict {
        enum class Finding {
            not_yet,
            accurate,
            no_gap,       // this problem has none, so an estimate must decide
            inconclusive, // the gap cannot tell at this point, so an estimate may decide
        };
        Finding finding = Finding::no_gap;
        double gap = unknown;               // if one was computed
        double error = unknown;             // the gap, or a forecast of it
        double allowed = 0;                 // what it was held to
        std::optional<DualPoint> dual = {}; // that proved it accurate, if that is known
    };
    // `guess` gives a cheap estimate of the error, or NaN.
    Verdict judge(const Point &current, const RoundReport &round, const Progress &progress, const StallTest &stall,
                  const std::function<double()> &guess, Retry &retry) const;

    // The best gap that can be had, or NaN. It is worth trying harder at a point that the solve cannot improve.
    double gap_at(const Point &point, bool stagnant) const;

  private:
    Objective &objective_;
    DualityGap duality_;
};

} // namespace hybvr
