// Keeps the promise behind HYBVR_OK, P(x) - P* <= tolerance (P0 - P*): by a duality gap where one can be had,
// and otherwise by a cautious estimate from the curvature. It also tells when going on is of no use.
#pragma once

#include "accel/accelerator.hpp"
#include "scheme/stopping/duality_gap.hpp"

namespace hybvr {

class Stopping {
  public:
    // The accelerator, which may be null, estimates the error if it can. `accuracy` is kept up to date.
    Stopping(const AcceleratorSetup &setup, Accelerator *accelerator, double tolerance, double &accuracy);

    // Its gradient is needed only without values.
    void set_reference(const Point &reference) { reference_ = reference; }

    struct Round {
        double fall = unknown;  // of P in this round
        double record_fall = 0; // of the least P so far
        double residual = 0;    // the norm of the fixed-point residual
        double moved = 0;       // |x - the previous x|
        bool by_newton = false; // whether a Newton accelerator had its turn, taken or not
        bool step_changed = false;
        bool wandering = false; // above the best point, as only the paper's safeguards allow for long
    };
    // Throws if the solve has stalled or there is no minimiser.
    bool converged(const Point &current, const Round &round);

    // Of the last point that was judged; NaN if unknown.
    double gap() const { return gap_; }
    double remaining() const { return remaining_; }
    double relative_error() const {
        return decrease_ > 0 ? remaining_ / (decrease_ + remaining_) : remaining_ == 0 ? 0 : unknown;
    }
    // For a solve that ends early.
    double certify(const Point &point);

    void transfer(Archive &archive);

  private:
    void note_progress(const Point &current, const Round &round);
    bool accurate(const Point &current, const Round &round);
    bool by_gap(const Point &current, const Round &round, const DualityGap::Forecast &forecast);
    bool survives_conversion(const Point &current);
    double loss_in_conversion(const Point &point);
    [[noreturn]] void report_stall() const;
    bool stagnant() const { return idle_ >= patience_ / 4; }
    bool last_look_is_due() const;
    bool by_estimate(const Point &current, const Round &round, double allowed);
    Estimate estimate(const Point &current);
    bool dense_estimate_pays() const;
    void make_estimator();
    double recent_falls() const;
    bool due(const Round &round) const;
    void postpone(const Round &round, double shortfall);
    void check_consistency(const Point &current, double allowed) const;
    void check_recession(const Point &current, const Round &round, bool ending);

    AcceleratorSetup setup_;
    Objective &objective_;
    Accelerator *accelerator_;
    UniqueAccelerator estimator_; // for when the accelerator knows no curvature
    DualityGap duality_;
    double tolerance_;
    double &accuracy_;
    bool may_recede_;

    Point reference_;
    Vector falls_; // of P, round by round
    Index idle_ = 0;
    Index patience_ = 0;
    double least_residual_ = infinity;
    double margin_ = 0; // of the last estimate
    double due_work_ = 0;
    double due_residual_ = infinity;
    double next_ray_work_ = 256;

    double decrease_ = 0; // P0 - P(x), or a cautious guess
    double rounding_ = 0; // of P
    double allowed_ = 0;  // the error that the last verdict was against
    bool lost_in_conversion_ = false;
    double gap_ = unknown;
    double remaining_ = unknown;
};

} // namespace hybvr
