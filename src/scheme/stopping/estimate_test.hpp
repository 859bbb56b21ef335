// Judges accuracy where no duality gap can be had. The fall that a Newton model predicts, which is half the squared
// Newton decrement, stands for the error (Boyd and Vandenberghe 2004, section 9.5.1). That is no bound, so it is taken
// with a margin that grows with what the model leaves out.
#pragma once

#include "accel/accelerator.hpp"
#include "scheme/stopping/stall_test.hpp"

namespace hybvr {

class EstimateTest {
  public:
    // The accelerator may be null. If it cannot estimate the error, the test builds a Newton model of its own.
    EstimateTest(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance);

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
    bool dense_model_pays() const;
    void make_own_model();

    AcceleratorSetup setup_;
    Objective &objective_;
    Accelerator *accelerator_;
    UniqueAccelerator own_model_;
    double tolerance_;
    double last_margin_ = 0;
};

// What P fell by in the latest eighth of the rounds, continued as a geometric series. It is the error at the start of
// that stretch, if the rate holds, and infinite if there are too few rounds to tell.
double extrapolate_falls(ConstSpan falls);

} // namespace hybvr
