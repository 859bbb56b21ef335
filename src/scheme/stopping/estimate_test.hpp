// Judges accuracy where no duality gap can be had, by the first of these that applies.
//
// 1. A Newton model with the whole Hessian. The fall that it predicts, which is half the squared Newton decrement,
//    stands for the error (Boyd and Vandenberghe 2004, section 9.5.1). That is no bound, so it is taken with a margin.
// 2. Hindsight on the solve's own rounds.
// 3. A Scout, if the solve's method does not explore.
#pragma once

#include "scheme/stopping/hindsight.hpp"
#include "scheme/stopping/scout.hpp"

namespace hybvr {

class EstimateTest {
  public:
    // The accelerator may be null. If it has no Newton model, the test builds its own where that is affordable.
    EstimateTest(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance);

    // To be called after each round, whether or not it is judged.
    void observe(const Point &current, const RoundReport &round, const Progress &progress) {
        hindsight_.observe(current, round, progress.allowed());
    }

    struct Verdict {
        bool accurate = false;
        double error = unknown; // the estimate of P(x) - P*, without a margin
    };
    Verdict judge(const Point &current, const RoundReport &round, const Progress &progress, const StallTest &stall,
                  double allowed, Retry &retry);

    // An estimate that costs next to nothing, or NaN.
    double guess(const Point &current) const {
        return accelerator_ != nullptr ? accelerator_->guess(current) : unknown;
    }

    void transfer(Archive &archive);

  private:
    Estimate estimate(const Point &current);
    UniqueAccelerator make_own_model() const;
    Verdict ask_scout(const Point &current, double allowed);

    AcceleratorSetup setup_;
    Objective &objective_;
    Accelerator *accelerator_;
    UniqueAccelerator own_model_;
    bool model_decides_ = false; // the latest estimate came from the exact Hessian, so nothing may overrule it
    Hindsight hindsight_;
    Scout scout_;
};

// What P fell by in the latest eighth of the rounds, continued as a geometric series. It is the error at the start of
// that stretch, if the rate holds, and infinite if there are too few rounds to tell.
double extrapolate_falls(ConstSpan falls);

} // namespace hybvr
