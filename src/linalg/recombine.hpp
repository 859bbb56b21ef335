// A copy of a matrix in which some columns are replaced by combinations of its columns.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

// The column scale * (a_column + sum of factor * a_term + constant), which takes the place of a_column.
struct ColumnCombination {
    struct Term {
        Index column;
        double factor;
    };

    Index column = 0;
    std::vector<Term> terms;
    double constant = 0;
    double scale = 1;   // a power of two, so that it changes no digit
    bool blank = false; // the combination cancels down to rounding, and is stored as zeros
};

namespace linalg {

// The matrix is dense or canonical CSR, and the copy is too, in double precision. The terms are meant to cancel, so
// they are summed in twice the precision, and each new entry is accurate relative to its own size.
Matrix recombine(const Matrix &matrix, std::span<const ColumnCombination> combinations);
// At most what that copy takes.
double recombined_bytes(const Matrix &matrix, Index combinations);

} // namespace linalg
} // namespace hybvr
