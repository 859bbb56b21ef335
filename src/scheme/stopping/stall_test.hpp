// Tells when a solve has stopped getting anywhere. A round is idle if it neither lowers P by more than rounding, nor
// halves the least residual so far.
#pragma once

#include "scheme/stopping/progress.hpp"

namespace hybvr {

class StallTest {
  public:
    void observe(const RoundReport &round, const Progress &progress);

    Index idle_rounds() const { return idle_; }
    // The rounds since the residual last fell to half of its least value.
    Index rounds_since_halving() const { return since_halving_; }
    // Progress has probably ended, so it may be rounding that keeps a test of accuracy from passing.
    bool stagnant() const;
    // While the solve is stagnant, the dearest tests run after twice as many idle rounds each time, and in the last.
    bool last_look_is_due() const;
    // Going on is of no use.
    bool stalled() const { return idle_ >= patience_; }

    void transfer(Archive &archive);

  private:
    Index idle_ = 0;     // rounds in a row
    Index patience_ = 1; // how many of those make a stall
    double least_residual_ = infinity;
    Index since_halving_ = 0;
};

} // namespace hybvr
