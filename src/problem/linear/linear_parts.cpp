// Smaller sums that stand in for a linear model: some of its columns, or some of its rows.
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// The selected columns, and the working copies that are made of them.
constexpr double copies_of_columns = 4;
// This much further along a tail, its exponential has underflowed.
constexpr double end_of_a_tail = 1e6;

} // namespace

LinearSum::LinearSum(const LinearSum &whole, Indices columns, Matrix selected)
    : model_(whole.model_), matrix_(std::move(selected)), monitor_(whole.monitor_), workers_(whole.workers_),
      weights_(whole.weights_) {
    shape_ = whole.shape_;
    shape_.columns = matrix_.columns;
    shape_.dimension = (shape_.columns + (shape_.intercept ? 1 : 0)) * shape_.outputs;
    if (shape_.intercept) shape_.centre = linalg::gather(whole.shape_.centre, columns);
    mean_squares_ = linalg::gather(whole.mean_squares_, columns);
    shape_.spread = linalg::gather(whole.shape_.spread, columns);
    if (matrix_.layout != Layout::csr) by_columns_ = matrix_;
    find_own_costs();
    allocate();
    if (own_components_ > 0) pass_share_ = own_sweep_cost() / whole.own_sweep_cost();
}

LinearSum::LinearSum(const LinearSum &whole, Indices rows, ConstSpan factors)
    : model_(whole.model_), matrix_(linalg::select_rows(whole.matrix_, rows)), monitor_(whole.monitor_),
      workers_(whole.workers_), weights_(factors.begin(), factors.end()), visited_(whole.visited_) {
    shape_ = whole.shape_;
    allocate();
    // Passes are counted by rows, and the rows that are left may be shorter than most.
    pass_share_ = whole.own_pass() * own_sweep_cost() / whole.own_sweep_cost() / own_pass();
    for (Index a = 0; a < own_components_; ++a) {
        weights_[a] *= whole.weight(rows[a]);
        for (Index k = 0; k < shape_.outputs; ++k)
            curvatures_[k * own_components_ + a] = whole.curvatures_[k * whole.own_components_ + rows[a]];
    }
}

LinearSum::LinearSum(const LinearSum &whole, Vector offsets)
    : model_(whole.model_), matrix_(whole.matrix_), monitor_(whole.monitor_), workers_(whole.workers_),
      weights_(whole.weights_), own_offsets_(std::move(offsets)), mean_squares_(whole.mean_squares_),
      exact_squares_(whole.exact_squares_) {
    shape_ = whole.shape_;
    allocate();
}

LinearSum *LinearSum::drop_spent_rows(ConstSpan x, double remainder) {
    part_.reset();
    if (!visit(x)) return nullptr;
    const Index outputs = shape_.outputs;
    Vector offsets(own_components_ * outputs), margins(outputs);
    for (Index i = 0; i < own_components_; ++i) {
        for (Index k = 0; k < outputs; ++k) margins[k] = margins_[k * own_components_ + i];
        if (weight(i) > 0)
            model_.loss->find_spent_tails(margins, model_.targets[i], remainder / weight(i),
                                          Span(offsets).subspan(i * outputs, outputs));
    }
    if (linalg::max_abs(offsets) == 0) return nullptr;
    linalg::scale(end_of_a_tail, offsets);
    if (!model_.offsets.empty()) linalg::axpy(1, model_.offsets, offsets);
    part_.reset(new LinearSum(*this, std::move(offsets)));
    return part_.get();
}

const Matrix &LinearSum::by_columns() {
    const Matrix &given = model_.matrix;
    if (!by_columns_)
        by_columns_ = given.layout == Layout::dense || (given.layout == Layout::csc && linalg::check_structure(given))
                          ? given
                          : linalg::to_csc(matrix_);
    return *by_columns_;
}

void LinearSum::store_by_rows() {
    if (matrix_.layout != Layout::csc) return;
    matrix_ = linalg::to_csr(matrix_);
    find_own_costs();
    allocate();
}

LinearSum *LinearSum::select_columns(Indices columns, double memory_bytes) {
    part_.reset();
    const double share = matrix_.layout == Layout::dense ? linalg::share_in_columns(matrix_, columns) : 1;
    if (copies_of_columns * share * static_cast<double>(linalg::copy_bytes(matrix_)) > memory_bytes) return nullptr;
    part_.reset(new LinearSum(*this, columns, linalg::select_columns(by_columns(), columns)));
    return part_.get();
}

LinearSum *LinearSum::scan_columns(Indices columns, double memory_bytes) {
    part_.reset();
    const double if_all = copies_of_columns * static_cast<double>(linalg::copy_bytes(matrix_));
    if (if_all > memory_bytes && linalg::share_in_columns(matrix_, columns) * if_all > memory_bytes) return nullptr;
    Matrix selected = linalg::select_columns(matrix_, columns);
    // Hessians need canonical rows, and the whole may have been too large to copy into that form.
    if (selected.layout == Layout::csc || !linalg::check_structure(selected)) selected = linalg::to_csr(selected);
    part_.reset(new LinearSum(*this, columns, std::move(selected)));
    return part_.get();
}

// Near the solution most rows curve far less than the ridge does. Those are sampled, in proportion to their
// curvature, if that leaves much less to multiply by.
LinearSum *LinearSum::thin_rows(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) {
    part_.reset();
    if (!shape_.samples || static_cast<double>(linalg::copy_bytes(matrix_)) > 2 * memory_bytes || !visit(x))
        return nullptr;
    const Range all{0, own_components_};
    const double share = 1 / static_cast<double>(shape_.components);
    if (!std::ranges::equal(inverse_ridge, inverse_ridge_)) {
        reaches_.resize(all.size());
        inverse_ridge_.assign(inverse_ridge.begin(), inverse_ridge.end());
        linalg::multiply_squared(matrix_, all, inverse_ridge.data(), reaches_.data());
        linalg::scale(share, reaches_);
    }
    Vector curvatures(all.size()), of_output(all.size()), factors;
    for (Index k = 0; k < shape_.outputs && own_components_ > 0; ++k) {
        own_curvatures(k, all, of_output.data());
        linalg::axpy(1, of_output, curvatures);
    }
    // The intercept has no ridge, so the sample must also get the total curvature right.
    const double for_intercept = 1000 * share * static_cast<double>(own_components_) / linalg::sum(curvatures);
    Random random(seed);
    std::vector<Index> rows;
    double kept = 0;
    for (Index i = 0; i < all.size(); ++i) {
        const double chance = std::min(1.0, curvatures[i] * std::max(reaches_[i], for_intercept));
        if (!(random.uniform() < chance)) continue;
        rows.push_back(i);
        factors.push_back(1 / chance);
        kept += static_cast<double>(linalg::row_entries(matrix_, i));
    }
    if (!rows.empty() && kept <= 0.75 * static_cast<double>(matrix_.entries))
        part_.reset(new LinearSum(*this, rows, factors));
    return part_.get();
}

} // namespace hybvr
