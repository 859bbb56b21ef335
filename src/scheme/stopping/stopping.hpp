// Keeps the promise behind HYBVR_OK, P(x) - P* <= tolerance (P0 - P*): by a duality gap where one can be had, and
// otherwise by a cautious estimate. It also tells when going on is of no use. It only judges; the loop acts.
#pragma once

#include "scheme/stopping/estimate_test.hpp"
#include "scheme/stopping/gap_test.hpp"

namespace hybvr {

class Stopping {
  public:
    using Round = RoundReport;

    // The options of these names. The last two are off at zero.
    struct Tolerances {
        double objective = 0;
        double gradient = 0;
        double step = 0;
    };
    // The accelerator, which may be null, is asked for estimates of the error.
    Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, Tolerances tolerances);

    // The point of P0, evaluated.
    void set_reference(const Point &reference) { reference_ = reference; }

    // After each round the loop calls these two in turn. Between them it may read the new target.
    void observe(const Point &current, const Round &round);
    struct Verdict {
        std::optional<hybvr_status> status = {}; // empty to go on
        std::string reason = {};                 // unless it is HYBVR_OK
    };
    Verdict judge(const Point &current, const Round &round);

    // The P(x) - P* that would meet the tolerance, or less if that has proved too much for the other two.
    double target() const { return share_of_target_ * progress_.target; }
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
    bool is_jammed(const Point &current) const;
    void measure_decrease(const Point &current);
    bool lowers_decrease(const Point &current);
    std::string unmet_condition(const Point &current, const Round &round, double allowed);
    void measure_prox_noise(const Point &current);
    std::string blame_prox() const;
    bool survives_conversion(const Point &current, double allowed);
    double loss_in_conversion(const Point &point);
    bool contradicts_convexity(const Point &current, double allowed);
    void test_precision(const Point &current);
    std::string look_for_recession(const Point &current, const Round &round, bool ending);
    std::string why_stalled(bool lost_in_conversion) const;

    Objective &objective_;
    const Splitting &splitting_;
    Tolerances tolerances_;
    bool may_recede_;
    GapTest gap_test_;
    EstimateTest estimate_test_;
    StallTest stall_test_;

    Point reference_;
    Progress progress_;
    Retry retry_;
    double most_decrease_ = infinity;    // see lowers_decrease
    double fall_since_probe_ = infinity; // likewise
    double share_of_target_ = 1;
    bool precision_tested_ = false;
    double next_ray_work_;
    double gap_ = unknown;
    double remaining_ = unknown;
};

} // namespace hybvr
