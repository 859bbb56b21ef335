#include "linalg/sparse_rows.hpp"

#include "linalg/matrix_operator.hpp"
#include "linalg/storage.hpp"

#include <algorithm>
#include <numeric>

namespace hybvr {

void SparseRows::add_row(const SparseRows &other, Index row, double factor) {
    for (Index e = other.offsets_[row]; e < other.offsets_[row + 1]; ++e)
        add(other.indices_[e], factor * other.values_[e]);
}

void SparseRows::close() {
    const Index first = offsets_.back();
    if (std::adjacent_find(indices_.begin() + first, indices_.end(), std::greater_equal()) != indices_.end()) {
        std::vector<std::pair<Index, double>> row;
        row.reserve(indices_.size() - first);
        for (Index e = first; e < std::ssize(indices_); ++e) row.emplace_back(indices_[e], values_[e]);
        std::ranges::sort(row);
        indices_.resize(first);
        values_.resize(first);
        for (const auto &[column, value] : row) {
            if (std::ssize(indices_) > first && indices_.back() == column)
                values_.back() += value;
            else
                add(column, value);
        }
    }
    offsets_.push_back(std::ssize(indices_));
}

bool SparseRows::append(const Matrix &matrix, Index most_entries, const std::function<void()> &poll) {
    if (matrix.layout == Layout::products) return append_operator(matrix, most_entries, poll);
    const Matrix by_rows = matrix.layout == Layout::csc ? linalg::to_csr(matrix) : matrix;
    for (Index i = 0; i < matrix.rows; ++i) {
        linalg::visit_row(by_rows, i, [this](Index j, double value) {
            if (value != 0) add(j, value);
        });
        close();
        if (entries() > most_entries) return false;
    }
    return true;
}

bool SparseRows::append_operator(const Matrix &matrix, Index most_entries, const std::function<void()> &poll) {
    const bool by_rows = matrix.rows <= matrix.columns;
    Vector unit(std::min(matrix.rows, matrix.columns)), line(std::max(matrix.rows, matrix.columns));
    SparseRows lines(std::ssize(line));
    // It gives up early once the lines so far are this many times too long for all to fit.
    constexpr Index hopeless_excess = 4;
    for (Index k = 0; k < std::ssize(unit); ++k) {
        poll();
        unit[k] = 1;
        linalg::apply_operator(matrix, by_rows, unit, line);
        unit[k] = 0;
        for (Index j = 0; j < std::ssize(line); ++j)
            if (line[j] != 0) lines.add(j, line[j]);
        lines.close();
        if (lines.entries() / (hopeless_excess * (k + hopeless_excess)) > most_entries / std::ssize(unit)) return false;
    }
    return append(by_rows ? lines.view() : linalg::transposed(lines.view()), most_entries, poll);
}

void SparseRows::clear() {
    offsets_.resize(1);
    indices_.clear();
    values_.clear();
}

Matrix SparseRows::view() const {
    Matrix matrix;
    matrix.layout = Layout::csr;
    matrix.rows = rows();
    matrix.columns = columns_;
    matrix.entries = entries();
    matrix.offsets = offsets_.data();
    matrix.indices = indices_.data();
    matrix.values = values_.data();
    return matrix;
}

// Most rows of constraints and of differences are too short for the vectorised kernels to pay.
void SparseRows::multiply(ConstSpan v, Span out) const {
    for (Index i = 0; i < rows(); ++i) {
        double total = 0;
        for (Index e = offsets_[i]; e < offsets_[i + 1]; ++e) total += values_[e] * v[indices_[e]];
        out[i] = total;
    }
}

void SparseRows::add_transposed(ConstSpan u, Span out) const {
    for (Index i = 0; i < rows(); ++i) {
        const double factor = u[i];
        for (Index e = offsets_[i]; e < offsets_[i + 1]; ++e) out[indices_[e]] += factor * values_[e];
    }
}

SparseRows SparseRows::transposed() const {
    SparseRows other(rows());
    other.offsets_.assign(columns_ + 1, 0);
    other.indices_.resize(entries());
    other.values_.resize(entries());
    for (Index e = 0; e < entries(); ++e) ++other.offsets_[indices_[e] + 1];
    std::partial_sum(other.offsets_.begin(), other.offsets_.end(), other.offsets_.begin());
    std::vector<Index> next = other.offsets_;
    for (Index i = 0; i < rows(); ++i) {
        for (Index e = offsets_[i]; e < offsets_[i + 1]; ++e) {
            other.indices_[next[indices_[e]]] = i;
            other.values_[next[indices_[e]]++] = values_[e];
        }
    }
    return other;
}

void SparseRows::transfer(Archive &archive) {
    archive.list(offsets_);
    archive.list(indices_);
    archive.exactly(std::ssize(indices_), values_);
    Archive::expect(!offsets_.empty() && offsets_.front() == 0 && entries() == std::ssize(indices_) &&
                    std::ranges::is_sorted(offsets_) &&
                    std::ranges::all_of(indices_, [this](Index j) { return j >= 0 && j < columns_; }));
}

} // namespace hybvr
