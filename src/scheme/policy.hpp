// What the options and the caller's hooks mean for a solve. The options hold words. They are read here, once, and the
// rest of the solver is steered by these enumerations, flags and numbers. An option that is a plain number needs no
// reading, and stays in Settings.
#pragma once

#include "accel/table.hpp"
#include "basic/choice.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

// The merit V: the residual's Gamma norm (Sadeghi and Giselsson 2021, equation 10), the sum or the maximum of its
// latest values, or the caller's function.
enum class Merit { gamma, sum, max, callers };

// The initial values are those of preset = default. In policy.cpp, follow_the_paper lists what preset = paper changes.
struct Policy {
    explicit Policy(const Solver &solver);

    BasicPolicy basic;
    const AcceleratorEntry *accelerator = nullptr; // null for the caller's own
    AcceleratorPolicy acceleration;
    Merit merit = Merit::gamma;

    // ---- How the problem is posed, and where the solve starts ----
    bool ridge_inside = false;    // a ridge in g counts as part of each f_i
    bool may_change_basis = true; // an ill-conditioned linear model may be solved in other coordinates
    bool may_choose_start = true; // the reference point replaces a start that is zero, or worse than it
    bool defer_lipschitz = true;  // with an accelerator, the L_i are not measured until something needs them

    // ---- Additions to the published safeguards, which protect only in the limit ----
    bool require_progress = true; // a candidate must lower P, or cut the least residual so far
    bool widen_envelope = true;   // a fall in P raises V(z0), if that was too small to be a fair scale
    bool use_schedule = true;     // work is shared by the Schedule; if not, each round starts with a candidate

    // ---- When a basic step size that rests on estimates is taken to be too long ----
    bool back_off_if_gains_lost = true; // as soon as one run raises P by more than it has fallen in all
    // After this many rounds in a row above the best point. Stochastic steps may raise P for a round or two.
    Index most_rounds_above_best = 4;
};

} // namespace hybvr
