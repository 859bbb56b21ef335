// HYBVR_STANDARDIZE applies g to s_j w_j, where s_j is the scale of column j. Here such a problem becomes a plain one,
// so no method needs to know of the flag, and a duality gap is that of the caller's problem.
//
// An elastic net takes the scales into its own factors, which leaves the data and x as they are. A g that ties weights
// together, such as a group's norm, cannot. Its variables become z_j = s_j w_j, and their columns are divided by s_j.
#pragma once

#include "problem/distributed/team.hpp"

namespace hybvr {

// Whether the flag is set, and there is a g for it to act on.
bool standardises(const Problem &problem);
// Whether that takes a copy of the matrix.
bool standardises_by_copy(const Problem &problem);

// Each column's weighted standard deviation, or 0 if it is constant.
Vector column_deviations(const LinearModel &model);

// g at the standardised weights of x, for a problem that `standardises` with a built-in g.
double standardised_penalty(const Problem &problem, ConstSpan x);

class Standardised {
  public:
    // The given problem must outlive this. The first is collective, and the second takes the scales from this process's
    // rows alone. Neither does any work unless the problem `standardises`.
    Standardised(const Problem &given, Team &team);
    explicit Standardised(const Problem &given);

    const Problem &problem() const { return plain_ ? *plain_ : given_; }

    // s_j for each weight. It is empty unless the problem `standardises`.
    ConstSpan scales() const { return scales_; }

    // Whether that problem's x differs from the caller's. If so, these convert it in place.
    bool rescales() const { return !units_.empty(); }
    void to_plain(Span x) const;
    void to_callers(Span z) const;

  private:
    void build(Team *team);

    const Problem &given_;
    std::optional<Problem> plain_;
    Vector scales_;
    Vector units_; // z_j / x_j for each entry of x, or empty if all are 1
};

} // namespace hybvr
