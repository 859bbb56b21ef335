// Keeps the promise behind HYBVR_OK, P(x) - P* <= tolerance (P0 - P*): by a duality gap where one can be had, and
// otherwise by a cautious estimate. It also tells when going on is of no use. It only judges; the loop acts.
#pragma once

#include "scheme/stopping/estimate_test.hpp"
#include "scheme/stopping/gap_test.hpp"

namespace hybvr {

class Stopping {
  public:
    using Round = RoundReport;

    // The accelerator, which may be null, is asked for estimates of the error.
    Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance);

    // The point of P0. Its gradient is needed only without values.
    void set_reference(const Point &reference) { reference_ = reference; }

    // After each round the loop calls these two in turn. Between them it may read the new target.
    void observe(const Point &current, const Round &round);
    struct Verdict {
        std::optional<hybvr_status> status = {}; // empty to go on
        std::string reason = {};                 // unless it is HYBVR_OK
    };
    Verdict judge(const Point &current, const Round &round);

    // The P(x) - P* that would meet the tolerance.
    double target() const { return progress_.target; }
    // Of the last point that was judged; NaN if unknown.
    double gap() const { return gap_; }
    double remaining() const { return remaining_; }
    double relative_error() const;
    // The gap of the point at which a solve ends early.
    double certify(const Point &point);

    void transfer(Archive &archive);

  private:
    // The error that was allowed, if the point is within it.
    std::optional<double> test_accuracy(const Point &current, const Round &round);
    bool survives_conversion(const Point &current, double allowed);
    double loss_in_conversion(const Point &point);
    bool values_contradict_gradients(const Point &current, double allowed) const;
    Verdict contradiction() const;
    std::string look_for_recession(const Point &current, const Round &round, bool ending);
    std::string why_stalled(bool lost_in_conversion) const;

    Objective &objective_;
    double tolerance_;
    bool may_recede_;
    GapTest gap_test_;
    EstimateTest estimate_test_;
    StallTest stall_test_;

    Point reference_;
    Progress progress_;
    Retry retry_;
    double next_ray_work_;
    double gap_ = unknown;
    double remaining_ = unknown;
};

} // namespace hybvr
