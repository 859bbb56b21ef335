#include "accel/extrapolator.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {
namespace {

// The columns have unit norm, so a reciprocal condition number below this is at the level of rounding.
constexpr double rank_tolerance = 1e-14;
// Weights above this would magnify the rounding in the images until little of the step is accurate.
constexpr double largest_weight = 1e10;

} // namespace

Extrapolator::Extrapolator(Index dimension, Index memory, double regularisation)
    : dimension_(dimension), regularisation_(regularisation), history_(dimension, std::min(memory, dimension) + 1),
      residual_(dimension) {}

void Extrapolator::push(ConstSpan point, ConstSpan image) {
    linalg::subtract(image, point, residual_);
    history_.push(image, residual_);
}

// Substituting a = e_last - sum_j c_j (e_last - e_j) removes the constraint. Then c solves a least-squares problem
// whose columns are the differences r_last - r_j, with the entries of sqrt(xi) a as further rows. It is solved by QR,
// because the normal equations would square a condition number that grows large near convergence.
Vector Extrapolator::weights() {
    const Index columns = history_.size() - 1;
    const Index rows = dimension_ + columns + 1;
    const Vector &latest = history_.latest().second;
    double size = 0;
    for (Index j = 0; j <= columns; ++j) size = std::hypot(size, linalg::norm(history_[j].second));
    const double root = std::sqrt(regularisation_) * size;
    system_.assign(rows * columns, 0);
    right_side_.assign(rows, 0);
    std::copy(latest.begin(), latest.end(), right_side_.begin());
    right_side_.back() = root;

    // Until the system is solved, this holds the factors that scale each column to unit norm.
    Vector weights(columns + 1);
    for (Index j = 0; j < columns; ++j) {
        const Span column = Span(system_).subspan(j * rows, rows);
        linalg::subtract(latest, history_[j].second, column.first(dimension_));
        column[dimension_ + j] = -root;
        column.back() = root;
        weights[j] = 1 / linalg::norm(column);
        linalg::scale(weights[j], column);
    }
    if (columns > 0 && linalg::all_finite(system_) &&
        linalg::least_squares(rows, columns, system_, right_side_, rank_tolerance) == columns) {
        for (Index j = 0; j < columns; ++j) weights[j] *= right_side_[j];
        weights.back() = 1 - linalg::sum(weights);
        if (linalg::all_finite(weights) && linalg::max_abs(weights) <= largest_weight) return weights;
    }
    history_.keep_latest(1);
    return {1};
}

void Extrapolator::extrapolate(Span out) {
    const Vector mix = weights();
    // The sum is formed as T(x_last) + sum_j a_j (T(x_j) - T(x_last)), so that large weights multiply only small
    // differences and do not magnify the rounding of x itself.
    const Vector &latest = history_.latest().first;
    std::fill(out.begin(), out.end(), 0);
    for (Index j = 0; j + 1 < history_.size(); ++j) {
        linalg::subtract(history_[j].first, latest, residual_);
        linalg::axpy(mix[j], residual_, out);
    }
    linalg::axpy(1, latest, out);
}

} // namespace hybvr
