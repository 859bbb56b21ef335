#include "linalg/factor/factor.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// A diagonal entry below this is zero or close to underflow, so its row and column are left unscaled.
constexpr double least_scaled_diagonal = 1e-300;
// The scaled matrix has a unit diagonal, so a pivot below this shift would be all rounding error.
constexpr double first_shift = 8 * epsilon;
// Each failure costs a factorisation, so the shift grows fast.
constexpr double shift_growth = 100;
// A matrix that still fails at this shift is not finite or far from semidefinite. Only its diagonal is then used.
constexpr double hopeless_shift = 1e6;

} // namespace

void Factor::compute(Index size, ConstSpan matrix, ConstSpan addend, double least_shift) {
    scales_.resize(size);
    lower_.resize(size * size);
    for (Index j = 0; j < size; ++j) {
        const double diagonal = matrix[j * size + j] + (addend.empty() ? 0 : addend[j]);
        scales_[j] = diagonal > least_scaled_diagonal && diagonal < infinity ? 1 / std::sqrt(diagonal) : 1;
    }
    double shift = std::max(least_shift, first_shift);
    for (; shift < hopeless_shift; shift *= shift_growth) {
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
