// What a Cox model needs beyond its weights: the baseline hazard, and the chances of survival that follow from it.
#pragma once

#include "run/library.hpp"

namespace hybvr::cli {

// At the model's x, with a curve for each stratum of the training data.
BaselineHazard estimate_baseline(const Design &design, const Dataset &data, const Model &model);

// Whether the data has all the columns of times, events and strata that the model was fitted with.
bool has_survival_columns(const Dataset &data, const Model &model);

// For each row, and within it each time, the chance that a subject with the row's margin has had no event by then.
std::vector<double> survival_chances(const Dataset &data, const Model &model, std::span<const double> margins,
                                     std::span<const double> times);

} // namespace hybvr::cli
