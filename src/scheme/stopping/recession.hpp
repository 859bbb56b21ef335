// Evidence that P has no minimiser.
#pragma once

#include "problem/objective.hpp"
#include "scheme/stopping/stall_test.hpp"

namespace hybvr {

class RecessionTest {
  public:
    RecessionTest(Objective &objective, const Point &reference);

    // On suspicion, follows the ray from the reference through the current point, which costs passes. If P falls all
    // along it, this says how, and otherwise it is empty. `ending` says that the solve can get no further.
    std::string judge(const Point &current, const RoundReport &round, const Progress &progress, const StallTest &stall,
                      bool ending);

    void transfer(Archive &archive) { archive(next_ray_work_); }

  private:
    Objective &objective_;
    const Point &reference_;
    bool may_recede_;
    double next_ray_work_;
};

} // namespace hybvr
