#include "accel/dense_hessian.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {

DenseHessian::DenseHessian(Index size, ConstSpan matrix, double least_shift)
    : size_(size), matrix_(matrix), least_shift_(least_shift), diagonal_(size) {
    for (Index j = 0; j < size; ++j) diagonal_[j] = matrix[j * size + j];
}

void DenseHessian::multiply(ConstSpan v, Span out) { linalg::symmetric_multiply(size_, matrix_, v, out); }

void DenseHessian::prepare(ConstSpan addend) {
    free_.clear();
    for (Index j = 0; j < size_; ++j)
        if (addend[j] < infinity) free_.push_back(j);
    const Index count = std::ssize(free_);
    if (count == size_) return shifted_.compute(size_, matrix_, addend);
    Vector block(count * count);
    for (Index a = 0; a < count; ++a)
        for (Index b = a; b < count; ++b) block[a * count + b] = matrix_[free_[a] * size_ + free_[b]];
    shifted_.compute(count, block, linalg::gather(addend, free_));
}

void DenseHessian::solve(Span v) {
    if (std::ssize(free_) == size_) return shifted_.solve(v);
    Vector part = linalg::gather(v, free_);
    shifted_.solve(part);
    std::ranges::fill(v, 0);
    for (std::size_t a = 0; a < part.size(); ++a) v[free_[a]] = part[a];
}

void DenseHessian::solve_unshifted(Span v) {
    if (unshifted_.empty()) unshifted_.compute(size_, matrix_, {}, least_shift_);
    unshifted_.solve(v);
}

} // namespace hybvr
