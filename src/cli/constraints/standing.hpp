// How a solution stands to each constraint, and which constraints are to blame when there is none.
#pragma once

#include "constraints/constraints.hpp"

namespace hybvr::cli {

struct Standing {
    double slack = 0;      // how far the left side may move before the constraint breaks; negative if it is broken
    double violation = 0;  // as the library measures it
    double multiplier = 0; // of the left side less the right, or NaN if it is not known
    bool active = false;
    bool broken = false; // by more than the tolerance, which only a fit that ended early can be
};

// What a solve tells beyond x. Each list may be empty, if it is not known.
struct Forces {
    std::vector<double> row_multipliers;
    std::vector<double> gradient; // of the mean loss, from which the bounds' multipliers follow
    // Given with the gradient. The penalty is applied to each weight times this, which is 0 for an unpenalised one.
    std::vector<double> penalty_scales;
};

// One for each condition, at the model's x, which was found to this tolerance.
std::vector<Standing> assess_constraints(const Constraints &constraints, const Model &model, const Forces &forces,
                                         double tolerance);
std::int64_t count_active(std::span<const Standing> standings);
double largest_violation(std::span<const Standing> standings);

// The conditions in conflict, in order, from the rows' multipliers after HYBVR_INFEASIBLE.
std::vector<std::size_t> conflicting_conditions(const Constraints &constraints, const Model &model,
                                                std::span<const double> row_multipliers);

} // namespace hybvr::cli
