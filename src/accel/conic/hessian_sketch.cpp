#include "accel/conic/hessian_sketch.hpp"

#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {

// One step of a Cholesky factorisation of H, with v as the pivot.
void HessianSketch::add(ConstSpan v, ConstSpan image) {
    if (std::ssize(rows_) >= most_rows_) return;
    Vector rest(image.begin(), image.end());
    for (const Vector &row : rows_) linalg::axpy(-linalg::dot(row, v), row, rest);
    // A smaller share of v's curvature would be mostly the error of the products.
    constexpr double least_new_share = 1e-6;
    const double pivot = linalg::dot(rest, v);
    if (!(pivot > least_new_share * std::abs(linalg::dot(image, v)))) return;
    linalg::scale(1 / std::sqrt(pivot), rest);
    rows_.push_back(std::move(rest));
}

Vector HessianSketch::rest_of(ConstSpan diagonal) const {
    // Where the estimate was too low, the difference is negative.
    constexpr double least_share = 1e-4;
    Vector rest(diagonal.begin(), diagonal.end());
    for (const Vector &row : rows_)
        for (std::size_t j = 0; j < rest.size(); ++j) rest[j] -= row[j] * row[j];
    for (std::size_t j = 0; j < rest.size(); ++j) rest[j] = std::max(rest[j], least_share * diagonal[j]);
    return rest;
}

} // namespace hybvr
