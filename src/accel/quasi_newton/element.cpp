#include "accel/quasi_newton/element.hpp"

#include "linalg/short_vectors.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace hybvr {
namespace {

// An element on a few coordinates may have full rank. A longer one gets few vectors, since each costs as much as its
// gradient in every product, and takes a pass to learn.
constexpr Index most_rank_if_local = 12;
constexpr Index most_rank_otherwise = 4;
// A change of the gradient has a new direction if this share of its length lies outside the span of the old ones.
constexpr double least_new_direction = 1e-6;
// In one step, the curvature along it may fall only to this share (Powell 1978). A component that has just gone flat
// may well curve again, as a logistic loss or a squared hinge does when the next step comes back.
constexpr double steepest_curvature_fall = 0.2;
// The SR1 update divides by e's, where e = u - C s. It is made only if that exceeds this share of |e| |s|.
constexpr double least_sr1_cosine = 1e-3;
// A pivot of C below this share of its diagonal entry is rounding.
constexpr double least_core_pivot = 1e-14;

using Short = std::array<double, most_rank_if_local>;

using linalg::short_dot;

void add_outer_product(double factor, ConstSpan a, Span matrix) {
    for (std::size_t k = 0; k < a.size(); ++k)
        for (std::size_t l = 0; l < a.size(); ++l) matrix[k * a.size() + l] += factor * a[k] * a[l];
}

} // namespace

void Element::extend(Index coordinate) {
    support_.push_back(coordinate);
    for (Vector &direction : basis_) direction.push_back(0);
}

Index Element::most_rank() const {
    const Index width = std::ssize(support_);
    return width <= most_rank_if_local ? width : most_rank_otherwise;
}

void Element::add_direction(ConstSpan direction, double length) {
    const Index old = rank();
    linalg::scale(1 / length, basis_.emplace_back(direction.begin(), direction.end()));
    Vector core(rank() * rank());
    for (Index k = 0; k < old; ++k) std::copy_n(&core_[k * old], old, &core[k * rank()]);
    core_ = std::move(core);
}

Element::Lesson Element::learn(ConstSpan step, Span change, double noise, bool may_fall) {
    const double curvature = std::max(0.0, linalg::dot(step, change));
    const double length = linalg::norm(change);
    Short small_step{};
    Short small_change{};
    const auto project = [&] {
        for (Index k = 0; k < rank(); ++k) {
            const double along = linalg::dot(basis_[k], change);
            linalg::axpy(-along, basis_[k], change);
            small_change.at(k) += along;
        }
        return linalg::norm(change);
    };
    const double outside = project();
    const bool is_new = outside > least_new_direction * length + noise && curvature > 0;
    const Lesson lesson{curvature, is_new && rank() > 0 ? curvature * (outside / length) * (outside / length) : 0};
    const bool grows = is_new && rank() < most_rank();
    if (grows) {
        const double rest = project(); // once more, since the first projection may have cancelled most digits
        small_change.at(rank()) = rest;
        add_direction(change, rest);
    }
    for (Index k = 0; k < rank(); ++k) small_step.at(k) = linalg::dot(basis_[k], step);
    const ConstSpan s = ConstSpan(small_step).first(rank());
    // If the change that C predicts is lost in rounding too, the pair says nothing.
    if (length > noise || linalg::max_abs(core_) * linalg::max_abs(s) > noise)
        update_core(s, Span(small_change).first(rank()), grows, may_fall);
    return lesson;
}

// The SR1 update is exact for a quadratic, and keeps C semidefinite as long as it raises the curvature. Otherwise BFGS
// is used, which never raises the rank (Nocedal and Wright 2006, sections 6.1 and 6.2).
void Element::update_core(ConstSpan step, Span change, bool grown, bool may_fall) {
    Short image_storage{};
    Short error_storage{};
    const Span image = Span(image_storage).first(rank());
    const Span error = Span(error_storage).first(rank());
    const auto predict = [&] {
        for (Index k = 0; k < rank(); ++k) {
            image[k] = short_dot(ConstSpan(core_).subspan(k * rank(), rank()), step);
            error[k] = change[k] - image[k];
        }
        return short_dot(image, step);
    };
    const auto raise_by_sr1 = [&] {
        const double excess = short_dot(error, step);
        const bool safe = excess > least_sr1_cosine * std::sqrt(short_dot(error, error) * short_dot(step, step));
        if (safe) add_outer_product(1 / excess, error, core_);
        return safe;
    };
    const double predicted = predict();
    const double curvature = short_dot(change, step);
    if (raise_by_sr1() || (curvature < predicted && !may_fall)) return;
    if (!(curvature > steepest_curvature_fall * predicted)) {
        linalg::scale(steepest_curvature_fall, core_);
    } else if (grown && predicted > 0) {
        // The old directions claim too much of the curvature to leave room for the new one, so they give up half of it.
        linalg::scale(curvature / predicted / 2, core_);
        predict();
        raise_by_sr1();
    } else if (curvature > 0) {
        if (predicted > 0) add_outer_product(-1 / predicted, image, core_);
        add_outer_product(1 / curvature, change, core_);
    }
}

// The vectors are Q times the columns of C's Cholesky factor.
Index Element::append_factors(Vector &entries) const {
    std::array<double, most_rank_if_local * most_rank_if_local> storage; // NOLINT(*-member-init): it is set below
    const Span rest = Span(storage).first(core_.size());
    std::ranges::copy(core_, rest.begin());
    Index count = 0;
    for (Index k = 0; k < rank(); ++k) {
        const double pivot = rest[k * rank() + k];
        if (!(pivot > least_core_pivot * core_[k * rank() + k] && pivot > 0 && pivot < infinity)) continue;
        Short column{};
        for (Index l = k; l < rank(); ++l) column.at(l) = rest[k * rank() + l] / std::sqrt(pivot);
        add_outer_product(-1, ConstSpan(column).first(rank()), rest);
        entries.resize(entries.size() + support_.size());
        for (Index l = k; l < rank(); ++l) linalg::axpy(column.at(l), basis_[l], Span(entries).last(support_.size()));
        ++count;
    }
    return count;
}

// These fields are part of the section of the partitioned model.
void Element::transfer(Archive &archive) {
    archive.list(support_);
    basis_.resize(archive.length(rank()));
    Archive::expect(rank() <= most_rank_if_local);
    for (Vector &direction : basis_) archive.exactly(std::ssize(support_), direction);
    archive.exactly(rank() * rank(), core_);
}

} // namespace hybvr
