// A *stretch* is a run of times that rows at risk join together; most strata have just one. A Cox model does not see a
// constant that is added to a column within a stretch. A column of years or timestamps would still cost its margins,
// slopes and curvatures most of their digits, so such constants are removed beforehand.
#pragma once

#include "problem/cox/risk_sets.hpp"
#include "problem/problem.hpp"

namespace hybvr {

// A copy of the model's matrix, which is given as dense or canonical CSR. Each column that lies far from zero within
// the stretches has one of its own entries subtracted in each. So a column that is constant in every risk set becomes
// exactly zero. It is empty if no column is so far.
std::optional<Matrix> centre_within_strata(const LinearModel &model, const Matrix &matrix);

} // namespace hybvr
