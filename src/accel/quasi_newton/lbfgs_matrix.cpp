#include "accel/quasi_newton/lbfgs_matrix.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// In the method of conjugate gradients, a direction that is conjugate to the last one is so to all. One more makes up
// for changes of theta and for rounding.
constexpr Index conjugated_pairs = 2;
// For a quadratic, s'y_k = s_k'y. Their difference must be below this share of the root of the curvature that is left.
constexpr double most_asymmetry = 0.1;
// If less than this share of a pair's curvature is left, the step only repeated earlier ones, and the rest is noise.
constexpr double least_new_share = 1e-8;
// F counts as quadratic after this many steps without a sign to the contrary.
constexpr Index steps_until_calm = 4;
// A pair is stale at this age, by which the curvature has changed many times over. The usual few are kept all the same.
constexpr double stale_age = 2;
constexpr Index least_pairs_kept = 10;
// The share of its curvature that B keeps along a step that met none.
constexpr double flattening = 1e-2;
constexpr double least_theta = 1e-280; // keeps the steps finite

} // namespace

LbfgsMatrix::LbfgsMatrix(Index dimension, Index capacity, bool plain)
    : plain_(plain), pairs_(dimension, capacity), scaling_(dimension) {}

Vector LbfgsMatrix::initial() const {
    Vector diagonal(scaling_.diagonal().begin(), scaling_.diagonal().end());
    linalg::scale(theta_, diagonal);
    return diagonal;
}

void LbfgsMatrix::restart(double curvature) {
    pairs_.clear();
    scaling_.forget();
    theta_ = scaling_.uniform() ? curvature : 1;
}

void LbfgsMatrix::impose_diagonal(ConstSpan diagonal) {
    scaling_.impose(diagonal);
    theta_ = pairs_.empty() ? 1 : PairCurvature(pairs_.latest().first, pairs_.latest().second, diagonal).high;
}

// A made-up pair lowers the curvature along the step alone, after the idea of Powell (1978).
void LbfgsMatrix::flatten(ConstSpan step, double predicted) {
    if (pairs_.empty()) {
        theta_ = std::max(flattening * theta_, least_theta);
        return;
    }
    Vector change = initial();
    linalg::multiply_each(change, step, change);
    linalg::scale(flattening * predicted / linalg::dot(step, change), change);
    pairs_.push(step, change);
}

// Stops at the first earlier pair along which F does not look quadratic.
void LbfgsMatrix::conjugate(Span step, Span change) const {
    double left = 1;
    for (Index k = 1; k <= std::min(conjugated_pairs, pairs_.size()); ++k) {
        const auto &[old_step, old_change] = pairs_[pairs_.size() - k];
        const double along = linalg::dot(step, old_change);
        const double across = linalg::dot(old_step, change);
        left -= along * across;
        if (!(left > least_new_share && std::abs(along - across) < most_asymmetry * std::sqrt(left))) return;
        linalg::axpy(-along, old_step, step);
        linalg::axpy(-across, old_change, change);
    }
}

// A long memory helps only while the Hessian stays the same. But pairs that span the whole space overwrite each other,
// and need no forgetting.
void LbfgsMatrix::forget_stale_pairs(double roughness) {
    ages_.push_back(0);
    for (double &age : ages_) age += roughness;
    const Index fresh = std::ranges::count_if(ages_, [](double age) { return age < stale_age; });
    if (fresh < std::ssize(ages_) && pairs_.capacity() < 2 * std::ssize(scaling_.diagonal()))
        pairs_.keep_latest(std::max(fresh, least_pairs_kept));
    ages_.erase(ages_.begin(), ages_.end() - std::min<Index>(pairs_.size(), std::ssize(ages_)));
}

bool LbfgsMatrix::update(Span step, Span change, double roughness) {
    if (!SecantPairs::normalise(step, change)) return false;
    if (!plain_) {
        scaling_.learn(step, change);
        conjugate(step, change);
    }
    pairs_.push(step, change);
    if (pairs_.empty()) return false;
    if (!plain_) forget_stale_pairs(roughness);
    // The higher estimate is the usual choice, and gives steps that are too short but safe. Where F is quadratic, a
    // step that is too long does no harm, since the next pair corrects it, so the geometric mean is taken.
    const PairCurvature curvature(pairs_.latest().first, pairs_.latest().second, scaling_.diagonal());
    const bool calm = !plain_ && calm_steps_ >= steps_until_calm;
    calm_steps_ = std::min(calm_steps_ + 1, steps_until_calm);
    const double theta = calm ? std::sqrt(curvature.low) * std::sqrt(curvature.high) : curvature.high;
    if (std::isnormal(theta)) theta_ = theta;
    return true;
}

void LbfgsMatrix::solve(Span v) const {
    pairs_.apply_inverse(
        [&](Span middle) {
            if (!scaling_.uniform()) linalg::divide_each(middle, scaling_.diagonal(), middle);
            linalg::scale(1 / theta_, middle);
        },
        v);
}

// The updates are made to a factor J with B = J J', so that rounding cannot make B indefinite. With v = J's / |J's|,
// each adds (y - J v) v' to J (Dennis and Schnabel 1983, section 9.2).
Vector LbfgsMatrix::dense(double stiffness) const {
    const Vector diagonal = initial();
    const Index size = std::ssize(diagonal);
    Vector factor(size * size), v(size), correction(size);
    const auto column = [&](Index j) { return Span(factor).subspan(j * size, size); };
    for (Index j = 0; j < size; ++j) column(j)[j] = std::sqrt(diagonal[j]);
    for (Index k = 0; k < pairs_.size(); ++k) {
        const auto &[step, change] = pairs_[k];
        for (Index j = 0; j < size; ++j) v[j] = linalg::dot(column(j), step);
        linalg::scale(1 / linalg::norm(v), v);
        correction = change;
        for (Index j = 0; j < size; ++j) linalg::axpy(-v[j], column(j), correction);
        for (Index j = 0; j < size; ++j) linalg::axpy(v[j], correction, column(j));
    }
    Vector matrix(size * size);
    linalg::add_outer_products(size, size, factor.data(), matrix.data());
    linalg::mirror_lower(size, matrix);
    linalg::scale(stiffness, matrix);
    return matrix;
}

void LbfgsMatrix::transfer(Archive &archive) {
    archive.section("lbfgs-matrix", 1);
    archive(pairs_, scaling_, theta_, calm_steps_);
    archive.any(ages_);
}

} // namespace hybvr
