// Keeps the promise behind HYBVR_OK, P(x) - P* <= tolerance (P0 - P*): by a duality gap where one can be had, and
// otherwise by a cautious estimate. It also tells when going on is of no use. It only judges; the loop acts.
#pragma once

#include "scheme/stopping/callback_watch.hpp"
#include "scheme/stopping/decrease.hpp"
#include "scheme/stopping/estimate_test.hpp"
#include "scheme/stopping/gap_test.hpp"
#include "scheme/stopping/recession.hpp"

namespace hybvr {

class Stopping {
  public:
    using Round = RoundReport;

    // The options of these names. The last two are off at zero.
    struct Tolerances {
        double objective = 0;
        double gradient = 0;
        double step = 0;

        void transfer(Archive &archive) { archive(objective, gradient, step); }
    };
    // The accelerator, which may be null, is asked for estimates of the error.
    Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, Tolerances tolerances);

    // The point of P0, evaluated.
    void set_reference(const Point &reference) { decrease_.reference = reference; }
    // Replaces the error that the tolerance allows by a fixed one.
    void aim_for(double error) { decrease_.fixed_target = error; }

    // After each round the loop calls these two in turn. Between them it may read the new target.
    void observe(const Point &current, const Round &round);
    struct Verdict {
        std::optional<hybvr_status> status = {}; // empty to go on
        std::string reason = {};                 // unless it is HYBVR_OK
    };
    Verdict judge(const Point &current, const Round &round);

    // The P(x) - P* that would meet the tolerance, or less if the gradient or the step is still too large at that.
    double target() const { return share_of_target_ * progress_.target; }
    // Of the last point that was judged; NaN if unknown.
    double gap() const { return gap_; }
    double remaining() const { return remaining_; }
    double relative_error() const;
    // The same, or where it is unknown, what the latest falls of P suggest.
    double guess() const { return std::isnan(remaining_) ? extrapolate_falls(progress_.falls) : remaining_; }
    // The dual point that proved it accurate, if one did.
    const std::optional<DualPoint> &dual() const { return dual_; }
    // The gap of the point at which a solve ends early.
    double certify(const Point &point);

    void transfer(Archive &archive);

  private:
    // The error that was allowed, if the point is within it.
    std::optional<double> test_accuracy(const Point &current, const Round &round);
    std::string unmet_condition(const Point &current, const Round &round, double allowed);
    bool survives_conversion(const Point &current, double allowed);
    double loss_in_conversion(const Point &point);
    std::string why_stalled(bool lost_in_conversion) const;

    Objective &objective_;
    Tolerances tolerances_;
    Progress progress_;
    Decrease decrease_;
    GapTest gap_test_;
    EstimateTest estimate_test_;
    StallTest stall_test_;
    RecessionTest recession_test_;
    CallbackWatch callbacks_;

    Retry retry_;
    double share_of_target_ = 1;
    double gap_ = unknown;
    double remaining_ = unknown;
    std::optional<DualPoint> dual_;
};

} // namespace hybvr
