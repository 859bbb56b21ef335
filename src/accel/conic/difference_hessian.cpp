#include "accel/conic/difference_hessian.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

namespace hybvr {
namespace {

// A step of this share of x balances the error of the formula against rounding, with room for a gradient that has lost
// some digits.
constexpr double short_share = 1e-6;
// F counts as quadratic if a step and half of it give the same product, to this share.
constexpr double quadratic_to = 1e-11;
// A column is measured again if the gradient's change is off what was wanted by more than this factor.
constexpr double tolerable_response = 1e3;

} // namespace

DifferenceHessian::DifferenceHessian(Objective &objective, ConstSpan sizes)
    : objective_(objective), sizes_(sizes), trial_(objective.dimension()) {}

Vector DifferenceHessian::random_direction() const {
    Random random;
    Vector direction(sizes_.begin(), sizes_.end());
    for (double &entry : direction) entry *= random.symmetric();
    return direction;
}

bool DifferenceHessian::stand_at(const Point &at) {
    at_ = &at;
    if (exact()) return true;
    Vector direction(at.x.size()), whole(at.x.size()), half(at.x.size());
    linalg::divide_each(at.x, sizes_, direction);
    length_ = linalg::norm(direction) / std::sqrt(static_cast<double>(direction.size()));
    if (length_ == 0) length_ = 1;
    lengthen_ = 1;
    direction = random_direction();
    linalg::scale(length_, direction);
    objective_.regulariser.confine(at.x, direction);
    bool quadratic = difference(direction, 1, whole) && difference(direction, 0.5, half);
    linalg::subtract(whole, half, half);
    quadratic = quadratic && linalg::norm(half) <= quadratic_to * (linalg::norm(whole) + linalg::norm(at.gradient));
    share_ = quadratic ? 1 : short_share;
    return true;
}

bool DifferenceHessian::difference(ConstSpan v, double length, Span out) {
    linalg::combine(1, at_->x, length, v, trial_.x);
    if (!linalg::all_finite(trial_.x) || !objective_.sum.evaluate(trial_)) return false;
    linalg::subtract(trial_.gradient, at_->gradient, out);
    linalg::scale(1 / length, out);
    return true;
}

void DifferenceHessian::multiply(ConstSpan v, Span out) {
    if (!linalg::all_finite(v)) return std::fill(out.begin(), out.end(), unknown);
    if (Hessian *hessian = objective_.sum.hessian()) return hessian->multiply(at_->x, v, 1, out);
    bool found = false;
    if (CurvatureOperator *products = objective_.sum.hessian_products()) {
        found = products->apply(at_->x, v, out);
    } else {
        linalg::divide_each(v, sizes_, out);
        const double length = share_ * length_ / linalg::max_abs(out);
        found = difference(v, length, out) || difference(v, -length, out);
    }
    if (!found) std::ranges::fill(out, unknown);
}

bool DifferenceHessian::column(Index j, Span out) {
    Vector unit(out.size());
    unit[j] = 1;
    if (exact()) {
        multiply(unit, out);
        return linalg::all_finite(out);
    }
    // The step stays within g's bounds.
    const double x = at_->x[j];
    const Separable *bounds = objective_.regulariser.separable();
    const double above = bounds != nullptr ? bounds->upper[j] - x : infinity;
    const double below = bounds != nullptr ? x - bounds->lower[j] : infinity;
    if (above == 0 && below == 0) {
        std::ranges::fill(out, 0);
        return true;
    }
    const double usual = share_ * std::max(std::abs(x), length_ * sizes_[j]);
    const double wanted = share_ * linalg::max_abs(at_->gradient);
    double length = lengthen_ * usual;
    constexpr int most_attempts = 4;
    bool found = false;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        const double step =
            (x + (above >= std::min(length, below) ? std::min(length, above) : -std::min(length, below))) - x;
        if (step == 0) break;
        if (!difference(unit, step, out) && !(below >= step && difference(unit, -step, out))) {
            if (found) break;
            length /= tolerable_response;
            continue;
        }
        found = true;
        const double response = linalg::max_abs(out) * std::abs(step);
        const bool too_short = response > 0 && tolerable_response * response < wanted && std::abs(step) > length / 2;
        // Rounding is relative to x too, however small the gradient is.
        const bool too_long =
            share_ < 1 && response > tolerable_response * wanted && length > 2 * share_ * std::abs(x) && wanted > 0;
        if (!too_short && !too_long) break;
        length = std::max(length * std::min(wanted / response, std::pow(tolerable_response, 2)), share_ * std::abs(x));
        if (share_ == 1) lengthen_ = length / usual;
    }
    return found;
}

std::optional<SparseRows> DifferenceHessian::columns(Index most_entries) {
    const Index size = objective_.dimension();
    SparseRows measured(size);
    Vector image(size);
    for (Index j = 0; j < size; ++j) {
        if (!column(j, image)) return std::nullopt;
        for (Index i = 0; i < size; ++i)
            if (image[i] != 0) measured.add(i, image[i]);
        measured.close();
        constexpr Index columns_to_judge_by = 32;
        if (measured.entries() / std::min(j + columns_to_judge_by, size) > most_entries / size) return std::nullopt;
    }
    const SparseRows mirrored = measured.transposed();
    SparseRows symmetric(size);
    for (Index j = 0; j < size; ++j) {
        symmetric.add_row(measured, j, 0.5);
        symmetric.add_row(mirrored, j, 0.5);
        symmetric.close();
    }
    return symmetric;
}

bool DifferenceHessian::estimate_diagonal(Span out) {
    const Vector direction = random_direction();
    multiply(direction, out);
    constexpr double variance = 1.0 / 3; // of each random factor
    const double curvature = linalg::dot(direction, out) / (variance * static_cast<double>(out.size()));
    for (std::size_t j = 0; j < out.size(); ++j) out[j] = std::max(curvature, 0.0) / (sizes_[j] * sizes_[j]);
    return std::isfinite(curvature);
}

} // namespace hybvr
