// A first-order method can crawl along a flat direction so slowly that it seems to have converged. The scout checks
// such a point with a side run of a quasi-Newton method, to the solution. The error of any later point is then known
// for free. The solve itself is not moved, since the caller chose its method.
#pragma once

#include "scheme/stopping/hindsight.hpp"

namespace hybvr {

class Scout {
  public:
    explicit Scout(const AcceleratorSetup &setup) : setup_(setup), objective_(setup.objective) {}

    // Whether it knows P* well enough to judge an error of this size.
    bool has_arrived(double allowed) const { return bound_ < share_of_error * allowed; }
    // Runs from the current point, or from where it had got to if that is lower. It takes only so much work, so it
    // may not arrive. It starts from what the solve's own hindsight knows of the curvature.
    void explore(const Point &current, double allowed, Progress progress, Hindsight hindsight);
    // How far a point is above the scout's; NaN before the first run.
    double lead_over(const Point &point) const { return reached_ ? objective_.change(*reached_, point) : unknown; }
    // The error of the scout's own point, or infinity.
    double bound() const { return bound_; }

    void transfer(Archive &archive);

  private:
    static constexpr double share_of_error = 0.5;

    AcceleratorSetup setup_;
    Objective &objective_;
    std::optional<Point> reached_;
    double bound_ = infinity;
};

} // namespace hybvr
