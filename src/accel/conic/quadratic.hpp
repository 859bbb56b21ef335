// The Hessian H of a quadratic model of F, in whichever form it can be had. At most one of the forms is set, and with
// none of them H is only the damping.
#pragma once

#include "accel/conic/data_rows.hpp"

#include <optional>

namespace hybvr {

struct Quadratic {
    explicit Quadratic(Index dimension) : diagonal(dimension), damping(dimension) {}

    Vector dense;                 // with both triangles
    SparseRows sparse;            // likewise
    std::optional<DataRows> rows; // H = sum_i row_weights_i a_i a_i'
    Vector row_weights;
    std::function<void(ConstSpan v, Span out)> products;

    Vector diagonal; // of that form, or an estimate of it
    Vector damping;  // which is added to it

    bool has_form() const { return !dense.empty() || sparse.entries() > 0 || rows || products; }
    void multiply(ConstSpan v, Span out) const;
};

} // namespace hybvr
