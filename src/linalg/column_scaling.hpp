// The means and spreads of a matrix's columns, and a matrix whose columns are rescaled.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr::linalg {

struct ColumnMoments {
    double weight = 0; // of all the rows
    Vector means;
    Vector deviations; // standard deviations, whose divisor is `weight`
};

// Empty weights are ones. A deviation keeps its digits however large the mean is. It takes two passes over the stored
// values, or one product for each column of an operator.
ColumnMoments column_moments(const Matrix &matrix, ConstSpan weights);

// The matrix with column j divided by divisors[j]. It is a copy of the values in double precision, which shares a
// sparse matrix's indices. Of an operator it is another operator.
Matrix divide_columns(const Matrix &matrix, ConstSpan divisors);

} // namespace hybvr::linalg
