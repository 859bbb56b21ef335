#include "accel/secant_pairs.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {
namespace {

// A pair is kept only if s'y exceeds this share of the sum of the |s_j y_j|. Below that, it is mostly cancellation.
constexpr double least_curvature_share = 1e-10;
// Near underflow s'y has lost its digits, and the pair could not be normalised by it.
constexpr double least_pair_curvature = 1e-300;
// One pair measures the curvature along one direction only, so it may rescale the whole matrix by no more than this.
constexpr double least_self_scaling = 0.1;
constexpr double most_self_scaling = 10;
// The update divides by s'Bs. Pairs have s'y = 1, so a value below this means that B is numerically singular along s.
constexpr double least_model_curvature = 1e-12;

// s'y, or 0 if the pair must be skipped. The usual test compares s'y with |s| |y|. Comparing it with the sum of its
// terms' sizes makes the test independent of the units of each coordinate.
double usable_curvature(ConstSpan step, ConstSpan change) {
    const auto [curvature, size] = linalg::dot_and_size(step, change);
    return curvature > least_curvature_share * size && curvature > least_pair_curvature && curvature < infinity
               ? curvature
               : 0;
}

} // namespace

bool SecantPairs::normalise(Span step, Span change) {
    const double curvature = usable_curvature(step, change);
    if (curvature == 0) return false;
    linalg::scale(1 / std::sqrt(curvature), step);
    linalg::scale(1 / std::sqrt(curvature), change);
    return true;
}

void SecantPairs::push(ConstSpan step, ConstSpan change) {
    if (const double curvature = usable_curvature(step, change); curvature > 0)
        pairs_.push(step, change, 1 / std::sqrt(curvature));
}

void SecantPairs::apply_inverse(const std::function<void(Span)> &initial, Span v) const {
    Vector alphas(pairs_.size());
    for (Index k = pairs_.size() - 1; k >= 0; --k) {
        alphas[k] = linalg::dot(pairs_[k].first, v);
        linalg::axpy(-alphas[k], pairs_[k].second, v);
    }
    initial(v);
    for (Index k = 0; k < pairs_.size(); ++k)
        linalg::axpy(alphas[k] - linalg::dot(pairs_[k].second, v), pairs_[k].first, v);
}

void SecantPairs::apply_rescaled_inverse(const std::function<void(Span)> &initial, Span v) const {
    apply_inverse(
        [&](Span middle) {
            initial(middle);
            if (pairs_.empty()) return;
            Vector image = pairs_.latest().second;
            initial(image);
            linalg::scale(1 / linalg::dot(image, pairs_.latest().second), middle);
        },
        v);
}

void SecantPairs::correct(Span matrix) const {
    if (pairs_.empty()) return;
    const Index size = std::ssize(pairs_.latest().first);
    Vector image(size);
    const auto curvature_along = [&](ConstSpan step) {
        linalg::symmetric_multiply(size, matrix, step, image);
        return linalg::dot(step, image);
    };
    if (const double curvature = curvature_along(pairs_.latest().first); curvature > 0)
        linalg::scale(std::clamp(1 / curvature, least_self_scaling, most_self_scaling), matrix);
    // The BFGS update is B += y y' / s'y - B s s' B / s'Bs, where s'y = 1.
    for (Index k = 0; k < pairs_.size(); ++k) {
        const Vector &change = pairs_[k].second;
        const double curvature = curvature_along(pairs_[k].first);
        if (!(curvature > least_model_curvature)) continue;
        for (Index j = 0; j < size; ++j) {
            const Span column = matrix.subspan(j * size, size);
            linalg::axpy(change[j], change, column);
            linalg::axpy(-image[j] / curvature, image, column);
        }
    }
}

} // namespace hybvr
