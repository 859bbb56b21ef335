// Sums of outer products through packed panels. Each adds to the lower triangle of a square `out`.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr::linalg {

// The vectors b_r = factor sqrt(weights[r]) ((a_rows[r] - centre) scale, 1) of a dense or canonical CSR matrix.
struct ScaledRows {
    const Matrix &matrix;
    Indices rows;
    ConstSpan weights;
    double factor;
    ConstSpan centre;
    ConstSpan scale;
};

// out += sum_r b_r b_r'. In single precision, short runs of rows are summed in float and the runs in double.
void add_row_products(const ScaledRows &rows, Precision precision, double *out);

// The bytes of one vector register, which decide what add_row_products costs.
Index register_bytes();

} // namespace hybvr::linalg
