#include "problem/linear/linear_sum.hpp"

#include "linalg/matrix_operator.hpp"
#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "problem/cox/strata_centring.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// A loss without a bound on its curvature is given this multiple of what it has at x, since steps change it.
constexpr double local_curvature_margin = 2;

} // namespace

LinearSum::LinearSum(const LinearModel &model, ConstSpan lipschitz, Index copy_budget, Monitor &monitor,
                     Workers &workers)
    : lipschitz_(lipschitz),
      kinks_(model.loss->kinked() != nullptr ? std::make_unique<LinearKinks>(model, rows_) : nullptr),
      rows_(kinks_ ? kinks_->model() : model, model.matrix, shape_, monitor, workers) {
    if (!has_entries()) {
        rows_.replace_matrix(linalg::with_profile(model.matrix));
        return;
    }
    // The structure is checked again, since the caller may have changed the arrays after making the view.
    rows_.by_rows = linalg::check_structure(model.matrix) && model.matrix.layout != Layout::csc;
    if (!rows_.by_rows && linalg::copy_bytes(model.matrix) <= copy_budget) {
        rows_.replace_matrix(linalg::to_csr(model.matrix));
        rows_.by_rows = true;
    }
    if (model.risk_sets) centre_strata(copy_budget);
}

void LinearSum::centre_strata(Index copy_budget) {
    constexpr Index always_affordable = 16 << 20; // bytes
    if (!rows_.by_rows || linalg::copy_bytes(rows_.matrix()) > std::max(copy_budget, always_affordable)) return;
    const std::optional<Matrix> centred = centre_within_strata(rows_.model, rows_.matrix());
    if (!centred) return;
    rows_.replace_matrix(*centred);
    by_columns_ = centred->layout == Layout::dense ? *centred : linalg::to_csc(*centred);
}

LinearSum::LinearSum(const LinearSum &whole, Matrix matrix)
    : rows_(whole.rows_.model, std::move(matrix), shape_, whole.rows_.monitor, whole.rows_.workers) {
    shape_ = whole.shape_;
    rows_.by_rows = whole.rows_.by_rows;
    set_block_cost(whole.hessian_.traits().block_cost);
    if (whole.rows_.likelihood) rows_.likelihood = std::make_shared<PartialLikelihood>(*whole.rows_.likelihood);
}

Hessian *LinearSum::hessian() {
    if (!separate_rows()) return &cox_hessian_;
    return &hessian_;
}

Dual *LinearSum::dual() {
    if (!separate_rows()) return &cox_dual_;
    return rows_.loss().conjugate() != nullptr ? &dual_ : nullptr;
}

bool LinearSum::evaluate(Point &point) {
    rows_.monitor.spend(rows_.pass_share * static_cast<double>(rows_.count()));
    return rows_.sweep(point.x, point.gradient, point.smooth);
}

// L_i = weight_i * curvature * |a_i|^2
bool LinearSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    double curvature = rows_.loss().curvature_bound();
    const bool bounded = curvature < infinity;
    if (!bounded) {
        if (!rows_.visit(x)) return false;
        curvature = linalg::sum(rows_.curvatures()) / static_cast<double>(std::max<Index>(rows_.count(), 1));
    }
    // A Cox model sees only what is left of its columns about their means.
    if (!separate_rows() && lipschitz_.empty()) {
        double variance = 0;
        for (Index j = 0; j < shape_.columns; ++j)
            variance += std::min(shape_.spread[j] * shape_.spread[j], rows_.mean_squares[j]);
        out.mean = out.largest = local_curvature_margin * curvature * variance;
        out.each.assign(mean_only ? 0 : rows_.count(), out.mean);
        return true;
    }
    if (lipschitz_.empty() && mean_only) {
        out.mean = out.largest = curvature * (linalg::sum(rows_.mean_squares) + (shape_.intercept ? 1 : 0));
        return true;
    }
    out.each = lipschitz_.empty() ? rows_.squared_norms() : Vector(lipschitz_.begin(), lipschitz_.end());
    for (Index i = 0; i < rows_.count(); ++i) {
        out.each[i] *= rows_.weight(i);
        if (lipschitz_.empty())
            out.each[i] *= bounded ? curvature : local_curvature_margin * std::max(curvature, rows_.curvatures()[i]);
    }
    out.summarise();
    return true;
}

const Matrix &LinearSum::by_columns() {
    const Matrix &given = rows_.model.matrix;
    if (!by_columns_)
        by_columns_ = given.layout == Layout::dense || (given.layout == Layout::csc && linalg::check_structure(given))
                          ? given
                          : linalg::to_csc(rows_.matrix());
    return *by_columns_;
}

void LinearSum::store_by_rows() {
    if (rows_.matrix().layout != Layout::csc) return;
    rows_.replace_matrix(linalg::to_csr(rows_.matrix()));
    find_own_costs();
}

LinearSum &LinearSum::new_part(Matrix matrix) {
    release_part();
    part_.reset(new LinearSum(*this, std::move(matrix)));
    return *part_;
}

LinearSum &LinearSum::part_with_columns(Indices columns, Matrix selected) {
    LinearSum &part = new_part(std::move(selected));
    SumShape &shape = part.shape_;
    shape.columns = std::ssize(columns);
    shape.dimension = (shape.columns + (shape.intercept ? 1 : 0)) * shape.outputs;
    if (shape.intercept) shape.centre = linalg::gather(shape_.centre, columns);
    shape.spread = linalg::gather(shape_.spread, columns);
    part.rows_.weights = rows_.weights;
    part.rows_.mean_squares = linalg::gather(rows_.mean_squares, columns);
    if (part.rows_.matrix().layout != Layout::csr) part.by_columns_ = part.rows_.matrix();
    part.find_own_costs();
    if (rows_.count() > 0) part.rows_.pass_share = part.sweep_cost() / sweep_cost();
    return part;
}

LinearSum *LinearSum::select_columns(Indices columns, double memory_bytes) {
    release_part();
    const Matrix &matrix = rows_.matrix();
    const double share = matrix.layout == Layout::dense ? linalg::share_in_columns(matrix, columns) : 1;
    if (copies_of_columns * share * static_cast<double>(linalg::copy_bytes(matrix)) > memory_bytes) return nullptr;
    return &part_with_columns(columns, linalg::select_columns(by_columns(), columns));
}

LinearSum *LinearSum::scan_columns(Indices columns, double memory_bytes) {
    release_part();
    const Matrix &matrix = rows_.matrix();
    const double if_all = copies_of_columns * static_cast<double>(linalg::copy_bytes(matrix));
    if (if_all > memory_bytes && linalg::share_in_columns(matrix, columns) * if_all > memory_bytes) return nullptr;
    Matrix selected = linalg::select_columns(matrix, columns);
    // Hessians need canonical rows, and the whole may have been too large to copy into that form.
    if (selected.layout == Layout::csc || !linalg::check_structure(selected)) selected = linalg::to_csr(selected);
    return &part_with_columns(columns, std::move(selected));
}

LinearSum &LinearSum::part_with_rows(Indices rows, Vector weights) {
    LinearSum &part = new_part(linalg::select_rows(rows_.matrix(), rows));
    part.rows_.weights = std::move(weights);
    part.rows_.copy_curvatures(rows_, rows);
    // Passes are counted by rows, and the rows that are left may be shorter than most.
    part.rows_.pass_share = rows_.own_pass() * part.sweep_cost() / sweep_cost() / part.rows_.own_pass();
    return part;
}

LinearSum &LinearSum::part_with_offsets(Vector offsets, Vector weights) {
    LinearSum &part = new_part(rows_.matrix());
    part.rows_.weights = std::move(weights);
    part.rows_.mean_squares = rows_.mean_squares;
    part.rows_.own_offsets = std::move(offsets);
    part.by_columns_ = by_columns_;
    return part;
}

} // namespace hybvr
