// The kernels behind multiply and add_transposed. Each is a dot product with every line or a combination
// of the lines, depending on whether the lines are rows or columns.
#pragma once

#include "linalg/matrix.hpp"

#include <algorithm>

namespace hybvr::linalg {

// For each output k, out[k] = A in[k], or out[k] += A' in[k] if transposed, where A is a range of rows.
struct Product {
    const Matrix &matrix;
    Range rows;
    Index outputs;
    Strided<const double> in;
    Strided<double> out;
    bool transposed;
    bool squared; // every stored value, for one output only

    void clear_output() const {
        for (Index k = 0; k < outputs; ++k) std::fill_n(out[k], rows.size(), 0.0);
    }
};

void dense_product(const Product &product); // row-major or column-major
void sparse_product(const Product &product);
void interleaved_product(const Product &product); // sparse, for several outputs

} // namespace hybvr::linalg
