// Which entries of a linear model's x the data cannot tell apart.
#pragma once

#include "study/inference/design.hpp"

namespace hybvr::inference {

// A direction for each aliased entry of x, along which the loss is constant. An entry is aliased if its column is a
// combination of the intercept and of earlier columns. An entry with a ridge is determined by that, and takes no part.
// The ridge has a number for each entry of x, or is empty.
Basis aliased_directions(const Design &design, ConstSpan ridge = {});

// The rows of positive weight, less the columns that are not aliased.
Index residual_degrees(const Design &design, const Basis &aliased);

// The unit vectors of the entries that are left to estimate. Those are not aliased, and if the loss ignores a shift
// that is common to all outputs, the first output is held still in each column that has no ridge.
Basis free_entries(const Design &design, const Basis &aliased, ConstSpan ridge = {});

// If the loss ignores a common shift, this takes the mean over the outputs out of each column whose outputs share one
// ridge, or have none. Here the ridge is not empty.
void centre_outputs(const Design &design, ConstSpan ridge, Span x);

} // namespace hybvr::inference
