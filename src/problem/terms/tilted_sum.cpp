#include "problem/terms/tilted_sum.hpp"

#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {

TiltedSum::TiltedSum(FiniteSum &sum, double value, Vector gradient, Vector sizes)
    : sum_(sum), value_(value), gradient_(std::move(gradient)), sizes_(std::move(sizes)) {
    shape_ = sum.shape();
}

bool TiltedSum::evaluate(Point &point) {
    if (!sum_.evaluate(point)) return false;
    point.smooth += value_;
    linalg::axpy(1, gradient_, point.gradient);
    return true;
}

// Scaling the dual point scales the linear function too. That stays below the terms, since no built-in h is negative.
double TiltedSum::slack(ConstSpan x, ConstSpan correction, Index every, double scale) {
    return sum_.dual()->slack(x, correction, every, scale) + (1 - scale) * std::max(value_, 0.0);
}

// The gap takes the rounding of a gradient's entry to be in proportion to the slopes' size times its column's. So the
// slopes are made large enough for that to cover the rounding of A'y.
void TiltedSum::mean_squares(ConstSpan x, Span out) {
    sum_.dual()->mean_squares(x, out);
    double largest = 0;
    for (Index j = 0; j < shape_.dimension; ++j) {
        const double column = j < shape_.weight_count() ? out[first_column_square + j % shape_.columns] : 1;
        if (column > 0) largest = std::max(largest, sizes_[j] * sizes_[j] / column);
    }
    out[slope_square] += largest;
}

} // namespace hybvr
