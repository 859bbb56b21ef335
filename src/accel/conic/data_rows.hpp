// The rows of a linear model with one output, each with a 1 appended if there is an intercept.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "problem/monitor.hpp"

namespace hybvr {

struct DataRows {
    Matrix matrix; // dense, or canonical CSR
    bool intercept = false;
    Monitor *monitor = nullptr; // which counts each product as half a pass

    Index count() const { return matrix.rows; }
    Index dimension() const { return matrix.columns + (intercept ? 1 : 0); }

    void multiply(ConstSpan v, Span out) const;
    void add_transposed(ConstSpan y, Span out) const;
    // These add sum_i weights_i a_i a_i' to a square matrix's lower triangle, or its diagonal to a vector.
    void add_gram(ConstSpan weights, Workers &workers, Span square) const;
    void add_gram_diagonal(ConstSpan weights, Span diagonal) const;
    SparseRows copy() const;

    // In nominal nanoseconds.
    double product_cost() const;
    double gram_cost() const;
};

} // namespace hybvr
