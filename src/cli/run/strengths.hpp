// The strengths at which path and cv fit: the penalty at strength s is s times that of the flags.
#pragma once

#include "run/training.hpp"

namespace hybvr::cli {

// Empty if the search for the largest useful one stopped early, which `outcome` then tells.
std::vector<double> choose_strengths(const Arguments &arguments, Training &training, const hybvr_problem *problem,
                                     Outcome &outcome);

// Says what the strengths multiply, and lists them in the JSON.
void report_strengths(Report &report, const Model &model, const std::vector<double> &strengths);

} // namespace hybvr::cli
