#include "linalg/factor.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

void Factor::compute(Index size, ConstSpan matrix, ConstSpan addend, double least_shift) {
    scales_.resize(size);
    lower_.resize(size * size);
    for (Index j = 0; j < size; ++j) {
        const double diagonal = matrix[j * size + j] + (addend.empty() ? 0 : addend[j]);
        scales_[j] = diagonal > 1e-300 && diagonal < infinity ? 1 / std::sqrt(diagonal) : 1;
    }
    // Below the first shift, a pivot would be all rounding. Past the last, the matrix is not finite.
    double shift = std::max(least_shift, 8 * epsilon);
    for (; shift < 1e6; shift *= 100) {
        for (Index j = 0; j < size; ++j) {
            const double scale = scales_[j];
            for (Index i = j; i < size; ++i) lower_[j * size + i] = matrix[j * size + i] * scale * scales_[i];
            lower_[j * size + j] = 1 + shift;
        }
        if (linalg::cholesky(size, lower_)) return;
    }
    std::fill(lower_.begin(), lower_.end(), 0);
    for (Index j = 0; j < size; ++j) lower_[j * size + j] = std::sqrt(shift);
}

void Factor::solve(Span x) const {
    linalg::multiply_each(x, scales_, x);
    linalg::solve_lower(std::ssize(x), lower_, x);
    whiten(x);
}

void Factor::whiten(Span x) const {
    linalg::solve_lower_transposed(std::ssize(x), lower_, x);
    linalg::multiply_each(x, scales_, x);
}

double Factor::least_pivot() const {
    const Index size = std::ssize(scales_);
    double least = 1;
    for (Index j = 0; j < size; ++j) least = std::min(least, lower_[j * size + j]);
    return least * least;
}

} // namespace hybvr
