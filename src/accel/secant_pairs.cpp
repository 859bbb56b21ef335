#include "accel/secant_pairs.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {

void SecantPairs::push(ConstSpan step, ConstSpan change) {
    // Against the largest term and not the norms, so that the columns' scales do not matter.
    Vector scaled_step(step.size());
    linalg::multiply_each(step, change, scaled_step);
    const double curvature = linalg::sum(scaled_step);
    if (!(curvature > 1e-10 * linalg::max_abs(scaled_step) && curvature > 1e-300 && curvature < infinity)) return;
    // Stored with s'y = 1, which BFGS is invariant to.
    Vector scaled_change(change.begin(), change.end());
    linalg::combine(1 / std::sqrt(curvature), step, 0, step, scaled_step);
    linalg::scale(1 / std::sqrt(curvature), scaled_change);
    pairs_.push(scaled_step, scaled_change);
}

void SecantPairs::apply_inverse(const std::function<void(Span)> &initial, Span v) const {
    Vector shares(pairs_.size());
    for (Index k = pairs_.size() - 1; k >= 0; --k) {
        shares[k] = linalg::dot(pairs_[k].first, v);
        linalg::axpy(-shares[k], pairs_[k].second, v);
    }
    initial(v);
    if (pairs_.empty()) return;
    Vector image = pairs_.latest().second;
    initial(image);
    linalg::scale(1 / linalg::dot(image, pairs_.latest().second), v);
    for (Index k = 0; k < pairs_.size(); ++k)
        linalg::axpy(shares[k] - linalg::dot(pairs_[k].second, v), pairs_[k].first, v);
}

void SecantPairs::correct(Span matrix) const {
    if (pairs_.empty()) return;
    const Index size = std::ssize(pairs_.latest().first);
    Vector image(size);
    const auto energy_along = [&](ConstSpan step) {
        linalg::symmetric_multiply(size, matrix, step, image);
        return linalg::dot(step, image);
    };
    if (const double energy = energy_along(pairs_.latest().first); energy > 0)
        linalg::scale(std::clamp(1 / energy, 0.1, 10.0), matrix);
    // B += y y' - B s s' B / s'Bs
    for (Index k = 0; k < pairs_.size(); ++k) {
        const Vector &change = pairs_[k].second;
        const double energy = energy_along(pairs_[k].first);
        if (!(energy > 1e-12)) continue;
        for (Index j = 0; j < size; ++j) {
            const Span column = matrix.subspan(j * size, size);
            linalg::axpy(change[j], change, column);
            linalg::axpy(-image[j] / energy, image, column);
        }
    }
}

} // namespace hybvr
