#include "study/inference/row_gram.hpp"

#include "linalg/blas/lapack.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::inference {
namespace {

// A panel holds at most this many rows, and the SIMD kernel pays from the second number on.
constexpr Index most_panel_rows = 128;
constexpr Index least_kernel_rows = 8;

} // namespace

void RowSum::add(const SparseRow &row) {
    for (Index e = 0; e < row.size(); ++e) {
        Index &place = places_[row.indices[e]];
        if (place == absent) {
            place = sum_.size();
            sum_.add(row.indices[e], 0);
        }
        sum_.values[place] += row.values[e];
    }
}

void RowSum::clear() {
    for (const Index index : sum_.indices) places_[index] = absent;
    sum_.clear();
}

RowGram::RowGram(const Basis &basis) : size_(basis.size()), unit_places_(basis.dimension, -1), half_(size_ * size_) {
    for (Index k = 0; k < size_; ++k)
        if (basis[k].is_unit())
            unit_places_[basis[k].coordinate] = k;
        else
            full_places_.push_back(k);
    full_entries_.reserve(basis.dimension * full_places_.size());
    for (Index j = 0; j < basis.dimension; ++j)
        for (const Index k : full_places_) full_entries_.push_back(basis[k].entries[j]);
}

void RowGram::add(double weight, const SparseRow &row) {
    if (weight == 0) return;
    project(std::sqrt(weight), row);
    if (projected_.size() == 0) return;
    if (projected_.indices != pattern_ || std::ssize(panel_) == most_panel_rows * projected_.size()) {
        flush();
        pattern_ = projected_.indices;
    }
    panel_.insert(panel_.end(), projected_.values.begin(), projected_.values.end());
}

void RowGram::project(double factor, const SparseRow &row) {
    const Index full = std::ssize(full_places_);
    projected_.indices = full_places_;
    projected_.values.assign(full, 0);
    for (Index e = 0; e < row.size(); ++e) {
        const Index j = row.indices[e];
        const double value = row.values[e];
        for (Index k = 0; k < full; ++k) projected_.values[k] += value * full_entries_[j * full + k];
        if (unit_places_[j] >= 0) projected_.add(unit_places_[j], value);
    }
    for (double &value : projected_.values) value *= factor;
}

void RowGram::flush() {
    if (panel_.empty()) return;
    const Index length = std::ssize(pattern_);
    const Index rows = std::ssize(panel_) / length;
    const auto scatter = [&](const auto &product) {
        for (Index a = 0; a < length; ++a) {
            double *line = half_.data() + pattern_[a] * size_;
            line[pattern_[a]] += 0.5 * product(a, a);
            for (Index b = a + 1; b < length; ++b) line[pattern_[b]] += product(a, b);
        }
    };
    if (rows >= least_kernel_rows) {
        block_.assign(length * length, 0);
        linalg::add_outer_products(length, rows, panel_.data(), block_.data());
        scatter([&](Index a, Index b) { return block_[a * length + b]; });
    } else {
        for (Index i = 0; i < rows; ++i)
            scatter([row = panel_.data() + i * length](Index a, Index b) { return row[a] * row[b]; });
    }
    panel_.clear();
}

Vector RowGram::finish() {
    flush();
    for (Index a = 0; a < size_; ++a)
        for (Index b = 0; b <= a; ++b)
            half_[a * size_ + b] = half_[b * size_ + a] = half_[a * size_ + b] + half_[b * size_ + a];
    return std::move(half_);
}

} // namespace hybvr::inference
