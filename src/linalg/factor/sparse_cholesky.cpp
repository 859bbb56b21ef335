#include "linalg/factor/sparse_cholesky.hpp"

#include "linalg/vector.hpp"

#define EIGEN_MPL2_ONLY
#include <Eigen/SparseCholesky>

#include <utility>

namespace hybvr {
namespace {

using Stored = Eigen::SparseMatrix<double, Eigen::ColMajor, int>;

constexpr double first_shift = 8 * epsilon;
constexpr double shift_growth = 100;
constexpr double hopeless_shift = 1e6; // a finite matrix with a positive diagonal is diagonally dominant long before

// The entries (positions[i], positions[j]) of a pattern, on and above the diagonal.
Stored upper_triangle(const SparseRows &pattern, Indices positions) {
    std::vector<Eigen::Triplet<double, int>> entries;
    entries.reserve((pattern.entries() + pattern.rows()) / 2);
    for (Index i = 0; i < pattern.rows(); ++i)
        for (const Index j : pattern.indices(i))
            if (positions[i] <= positions[j])
                entries.emplace_back(static_cast<int>(positions[i]), static_cast<int>(positions[j]), 1);
    Stored upper(pattern.rows(), pattern.rows());
    upper.setFromTriplets(entries.begin(), entries.end());
    return upper;
}

} // namespace

struct SparseCholesky::Parts {
    Stored upper; // of P M P'
    Eigen::SimplicialLLT<Stored, Eigen::Upper, Eigen::NaturalOrdering<int>> solver;
    bool analysed = false;
    Vector inverse_pivots;

    // Each of its columns starts with the diagonal entry.
    const Stored &lower() const { return solver.matrixL().nestedExpression(); }
};

SparseCholesky::SparseCholesky(const SparseRows &pattern)
    : parts_(std::make_unique<Parts>()), positions_(pattern.rows()) {
    for (Index j = 0; j < pattern.rows(); ++j) positions_[j] = j;
    parts_->upper = upper_triangle(pattern, positions_);
    count_fill();
    // The given order cannot be bettered if it adds no entry, as with a band.
    if (factor_entries_ == static_cast<double>(parts_->upper.nonZeros())) return;
    Eigen::AMDOrdering<int>::PermutationType order;
    Eigen::AMDOrdering<int>()(parts_->upper.selfadjointView<Eigen::Upper>(), order);
    for (Index k = 0; k < pattern.rows(); ++k) positions_[order.indices()[k]] = k;
    parts_->upper = upper_triangle(pattern, positions_);
    count_fill();
}

SparseCholesky::~SparseCholesky() = default;

// Row k of L has a non-zero wherever a path in the elimination tree leads from one of M's entries up to k (Davis 2006,
// section 4.1). Eigen would count them too, but only as it allocates them, which may be more than the memory.
void SparseCholesky::count_fill() {
    const Stored &upper = parts_->upper;
    std::vector<Index> parent(upper.cols(), -1), visited(upper.cols(), -1);
    Vector lengths(upper.cols(), 1);
    for (Index k = 0; k < upper.cols(); ++k) {
        visited[k] = k;
        for (Stored::InnerIterator entry(upper, k); entry; ++entry) {
            for (Index i = entry.index(); visited[i] != k; i = parent[i]) {
                if (parent[i] < 0) parent[i] = k;
                visited[i] = k;
                ++lengths[i];
            }
        }
    }
    factor_entries_ = linalg::sum(lengths);
    operations_ = linalg::dot(lengths, lengths) / 2;
}

Index SparseCholesky::place(Index i, Index j) const {
    const Stored &upper = parts_->upper;
    const auto [row, column] = std::minmax(positions_[i], positions_[j]);
    const int *rows = upper.innerIndexPtr();
    return std::lower_bound(rows + upper.outerIndexPtr()[column], rows + upper.outerIndexPtr()[column + 1], row) - rows;
}

Span SparseCholesky::values() { return {parts_->upper.valuePtr(), static_cast<std::size_t>(parts_->upper.nonZeros())}; }

void SparseCholesky::factorise() {
    auto &[upper, solver, analysed, inverse_pivots] = *parts_;
    if (!std::exchange(analysed, true)) solver.analyzePattern(upper);
    for (double shift = first_shift; shift < hopeless_shift; shift *= shift_growth) {
        solver.setShift(0, 1 + shift);
        solver.factorize(upper);
        if (solver.info() == Eigen::Success) break;
    }
    inverse_pivots.clear();
    if (solver.info() != Eigen::Success) return;
    const Stored &lower = parts_->lower();
    for (Index j = 0; j < lower.cols(); ++j) inverse_pivots.push_back(1 / lower.valuePtr()[lower.outerIndexPtr()[j]]);
}

// After a factorisation that failed, all solves give NaN.
void SparseCholesky::forward(ConstSpan x, Span w) const {
    for (std::size_t j = 0; j < x.size(); ++j) w[positions_[j]] = x[j];
    if (parts_->inverse_pivots.empty()) return std::fill(w.begin(), w.end(), unknown);
    const Stored &lower = parts_->lower();
    const int *starts = lower.outerIndexPtr(), *rows = lower.innerIndexPtr();
    const double *entries = lower.valuePtr();
    for (Index j = 0; j < lower.cols(); ++j) {
        const double solved = w[j] *= parts_->inverse_pivots[j];
        for (int e = starts[j] + 1; e < starts[j + 1]; ++e) w[rows[e]] -= entries[e] * solved;
    }
}

void SparseCholesky::backward(Span w, Span x) const {
    if (parts_->inverse_pivots.empty()) return std::fill(x.begin(), x.end(), unknown);
    const Stored &lower = parts_->lower();
    const int *starts = lower.outerIndexPtr(), *rows = lower.innerIndexPtr();
    const double *entries = lower.valuePtr();
    for (Index j = lower.cols() - 1; j >= 0; --j) {
        double rest = w[j];
        for (int e = starts[j + 1] - 1; e > starts[j]; --e) rest -= entries[e] * w[rows[e]];
        w[j] = rest * parts_->inverse_pivots[j];
    }
    for (std::size_t j = 0; j < x.size(); ++j) x[j] = w[positions_[j]];
}

void SparseCholesky::forward_many(Index count, Span vectors) const {
    if (parts_->inverse_pivots.empty()) return std::fill(vectors.begin(), vectors.end(), unknown);
    const Stored &lower = parts_->lower();
    const int *starts = lower.outerIndexPtr(), *rows = lower.innerIndexPtr();
    for (Index j = 0; j < lower.cols(); ++j) {
        const Span solved = vectors.subspan(j * count, count);
        linalg::scale(parts_->inverse_pivots[j], solved);
        for (int e = starts[j] + 1; e < starts[j + 1]; ++e)
            linalg::axpy(-lower.valuePtr()[e], solved, vectors.subspan(rows[e] * count, count));
    }
}

} // namespace hybvr
