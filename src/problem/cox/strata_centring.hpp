// A Cox model does not see a constant that is added to a column within a stratum. A column of years or timestamps
// would still cost its margins, slopes and curvatures most of their digits, so such constants are removed beforehand.
#pragma once

#include "problem/cox/risk_sets.hpp"
#include "problem/problem.hpp"

namespace hybvr {

// A copy of the model's matrix, given as dense or canonical CSR, in which each column that lies far from zero within
// the strata has had one of its own entries subtracted in each. So a column that is constant there becomes exactly
// zero. It is empty if no column is so far.
std::optional<Matrix> centre_within_strata(const LinearModel &model, const Matrix &matrix);

} // namespace hybvr
