// Finds the weights that the data do not determine, names them, and gives constant and aliased columns the weight 0.
#pragma once

#include "run/training.hpp"

namespace hybvr::cli {

// For each entry of x, 0 or one of the library's HYBVR_COLUMN_ constants. It is empty if nothing was looked for.
using Findings = std::vector<std::int32_t>;

// The library's findings at the model's x, whatever they cost.
Findings diagnose(const Model &model, const hybvr_problem *problem);

// Examines a fit without constraints, as far as that costs little. It moves the model's x to the
// solution with the same margins in which constant and aliased columns have the weight 0. All ranks call it.
Findings settle_undetermined_weights(Training &training, const Outcome &outcome, const Team &team);

// The same for the columns that a penalty leaves out. It determines the weights of all the others.
Findings settle_unpenalised_weights(Training &training, bool at_any_cost);

// Names the columns in notes, and in the JSON.
void report_findings(Report &report, const Findings &findings, Training &training);

} // namespace hybvr::cli
