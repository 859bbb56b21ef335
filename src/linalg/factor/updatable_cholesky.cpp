#include "linalg/factor/updatable_cholesky.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// Rows are appended so many at a time, which leaves nearly all the arithmetic to matrix products.
constexpr Index rows_at_a_time = 96;
// As shares of the diagonal entry: what is added to each pivot, to keep it above the rounding of a matrix that is this
// ill-conditioned; and the pivot below which a row counts as dependent.
constexpr double pivot_shift = 1e-12;
constexpr double dependent_pivot = 1e-9;

} // namespace

void UpdatableCholesky::reserve(Index slots) {
    if (slots <= stride_) return;
    constexpr Index cache_line_numbers = 8;
    const Index lines = (slots + slots / 4) / cache_line_numbers + 1;
    const Index stride = (lines | 1) * cache_line_numbers; // an odd number of lines spreads a row over the cache's sets
    Scratch larger(stride * stride);
    for (Index j = 0; j < size(); ++j) std::ranges::copy(column(j), &larger[j * stride + j]);
    lower_ = std::move(larger);
    stride_ = stride;
}

void UpdatableCholesky::append(Indices labels, Index optional, const std::function<double(Index, Index)> &entry) {
    reserve(size() + std::ssize(labels));
    const Index first_optional = size() + std::ssize(labels) - optional;
    while (!labels.empty()) {
        const Index first = size();
        const Index count = std::min<Index>(rows_at_a_time, std::ssize(labels));
        labels_.insert(labels_.end(), labels.begin(), labels.begin() + count);
        labels = labels.subspan(count);
        for (Index j = 0; j < size(); ++j)
            for (Index i = std::max(first, j); i < size(); ++i)
                at(i, j) = labels_[j] != vacant ? entry(labels_[i], labels_[j]) : 0;
        Vector diagonal(count);
        for (Index k = 0; k < count; ++k) diagonal[k] = at(first + k, first + k);
        linalg::eliminate_rows({&at(0, 0), first, first, stride_}, {&at(first, 0), count, first, stride_},
                               {&at(first, first), count, count, stride_});
        factorise_corner(first, first_optional, diagonal);
    }
}

void UpdatableCholesky::factorise_corner(Index first, Index first_optional, ConstSpan diagonal) {
    for (Index j = first; j < size(); ++j) {
        const Span own = column(j);
        for (Index k = first; k < j; ++k) linalg::axpy(-at(j, k), column(k).subspan(j - k), own);
        const double entry = diagonal[j - first];
        const bool dependent = !(own[0] > dependent_pivot * entry);
        if (!std::isnormal(pivot_shift * entry) || entry < 0 || (dependent && j > first_optional)) {
            vacate(j);
            continue;
        }
        // A negative pivot shows how large the rounding is, so its size is kept.
        own[0] = std::abs(own[0]) + pivot_shift * entry;
        linalg::scale(1 / std::sqrt(own[0]), own);
    }
}

void UpdatableCholesky::vacate(Index slot) {
    for (Index j = 0; j < slot; ++j) at(slot, j) = 0;
    std::ranges::fill(column(slot), 0);
    at(slot, slot) = 1;
    labels_[slot] = vacant;
}

// The rows below lose the slot's column, and Givens rotations fold that into the later columns.
void UpdatableCholesky::remove(Index slot, Span half_solved) {
    const Span spare = column(slot);
    for (Index j = slot + 1; j < size(); ++j) {
        const double extra = spare[j - slot];
        if (extra == 0) continue;
        const double inverse = 1 / std::sqrt(at(j, j) * at(j, j) + extra * extra);
        const double cosine = at(j, j) * inverse;
        const double sine = extra * inverse;
        linalg::rotate(cosine, sine, column(j), spare.subspan(j - slot));
        if (!half_solved.empty()) linalg::rotate(cosine, sine, half_solved.subspan(j, 1), half_solved.subspan(slot, 1));
    }
    vacate(slot);
    if (!half_solved.empty()) half_solved[slot] = 0;
}

void UpdatableCholesky::relabel(Indices table) {
    for (Index slot = size() - 1; slot >= 0; --slot) {
        if (labels_[slot] == vacant) continue;
        labels_[slot] = table[labels_[slot]];
        if (labels_[slot] == vacant) remove(slot);
    }
}

void UpdatableCholesky::compact() {
    constexpr Index one_in = 10; // vacant slots then make a solve a fifth dearer
    if (std::ranges::count(labels_, vacant) * one_in <= size()) return;
    std::vector<Index> kept;
    for (Index slot = 0; slot < size(); ++slot)
        if (labels_[slot] != vacant) kept.push_back(slot);
    for (Index j = 0; j < std::ssize(kept); ++j)
        for (Index i = j; i < std::ssize(kept); ++i) at(i, j) = at(kept[i], kept[j]);
    std::erase(labels_, vacant);
}

void UpdatableCholesky::solve_forward(Span v) const {
    for (Index j = 0; j < size(); ++j) {
        if (v[j] == 0) continue;
        v[j] /= column(j)[0];
        linalg::axpy(-v[j], column(j).subspan(1), v.subspan(j + 1));
    }
}

void UpdatableCholesky::solve_backward(Span v, Index first) const {
    for (Index j = size() - 1; j >= first; --j)
        if (labels_[j] != vacant) v[j] = (v[j] - linalg::dot(column(j).subspan(1), v.subspan(j + 1))) / column(j)[0];
}

} // namespace hybvr
