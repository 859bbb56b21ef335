// What a linear model's sum learns about its data before a solve: weights, costs, rough column means and sizes, and a
// guess at the intercepts.
#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// The scalars at the head of the statistics. The sums of the targets, the columns and the columns' squares follow.
enum Statistic {
    rows_seen,
    entries_seen,
    sweep_work,
    weight_seen,
    weight_sampled,
    gram_work,
    lacks_rows,
    has_offsets,
    scalar_count
};

// Means and sizes only condition the problem, so a sample is enough. It takes evenly spread runs of neighbouring rows:
// about this many rows in all, but never less than one run in so many.
constexpr Index sampled_run = 32;
constexpr Index sampled_rows = 2048;
constexpr Index sparsest_sampling = 32;
// A variance found by subtracting the squared mean is only rounding below this share of the mean square.
constexpr double least_variance_share = 1e-14;

// Nominal nanoseconds: for one stored value in one product with the matrix, and for one row's loss.
constexpr double dense_entry_cost = 0.15;
constexpr double sparse_entry_cost = 0.5;
constexpr double row_cost = 4;
constexpr double cox_row_cost = 12;

} // namespace

double LinearSum::entry_cost(const Matrix &matrix) {
    return matrix.layout == Layout::dense ? dense_entry_cost : sparse_entry_cost;
}

// This and the next are for one output, in nominal nanoseconds.
double LinearSum::sweep_cost() const {
    const Matrix &matrix = rows_.matrix();
    return 2 * entry_cost(matrix) * static_cast<double>(matrix.entries) +
           (separate_rows() ? row_cost : cox_row_cost) * static_cast<double>(matrix.rows);
}

double LinearSum::gram_cost() const {
    const Matrix &matrix = rows_.matrix();
    if (matrix.rows == 0) return 0;
    if (!separate_rows()) return cox_gram_cost(matrix);
    return entry_cost(matrix) * static_cast<double>(matrix.rows) * linalg::gram_cost_per_row(matrix, Precision::single);
}

void LinearSum::set_block_cost(double cost) {
    hessian_.set_block_cost(cost);
    cox_hessian_.set_block_cost(cost);
}

void LinearSum::find_own_costs() {
    rows_.by_rows = rows_.matrix().layout != Layout::csc;
    shape_.pass_cost = sweep_cost() * static_cast<double>(shape_.outputs);
    set_block_cost(rows_.by_rows ? gram_cost() / std::max(sweep_cost(), 1.0) : infinity);
}

Vector LinearSum::statistics() {
    const LinearModel &model = rows_.model;
    const Matrix &matrix = rows_.matrix();
    const ConstSpan given = model.weights;
    Vector totals(scalar_count + model.outputs + 2 * matrix.columns);
    totals[rows_seen] = static_cast<double>(matrix.rows);
    totals[entries_seen] = static_cast<double>(matrix.entries);
    totals[weight_seen] = given.empty() ? totals[rows_seen] : linalg::sum(given);
    totals[lacks_rows] = rows_.by_rows ? 0 : 1;
    totals[has_offsets] = model.offsets.empty() ? 0 : 1;
    totals[sweep_work] = sweep_cost();
    totals[gram_work] = rows_.by_rows ? gram_cost() : 0;
    model.loss->sum_targets(model.targets, given, Span(totals).subspan(scalar_count, model.outputs));

    const Index run = linalg::has_row_ranges(matrix) ? sampled_run : matrix.rows;
    const Index stride = run * std::clamp<Index>(matrix.rows / sampled_rows, 1, sparsest_sampling);
    const Vector ones(given.empty() ? run : 0, 1);
    double *sums = totals.data() + scalar_count + model.outputs;
    for (Index begin = 0; begin < matrix.rows; begin += stride) {
        const Range range{begin, std::min(begin + run, matrix.rows)};
        const double *factors = given.empty() ? ones.data() : &given[begin];
        totals[weight_sampled] += linalg::sum(ConstSpan(factors, range.size()));
        linalg::add_transposed(matrix, range, 1, {factors, 0}, {sums, 0});
        linalg::add_transposed_squared(matrix, range, factors, sums + matrix.columns);
    }
    return totals;
}

void LinearSum::adopt(ConstSpan totals) {
    const LinearModel &model = rows_.model;
    require(totals[rows_seen] > 0, "the problem has no rows");
    require(totals[weight_seen] > 0 && totals[weight_seen] < infinity, "the row weights add up to ",
            totals[weight_seen], "; their sum must be positive and finite");
    if (!linalg::all_finite(totals)) {
        linalg::check_values(model.matrix);
        fail(HYBVR_NOT_FINITE, "the squares of the matrix's values overflow; rescale the columns");
    }
    const Index columns = model.matrix.columns;
    shape_.components = static_cast<Index>(totals[rows_seen]);
    shape_.dimension = model.dimension();
    shape_.pass_cost = totals[sweep_work] * static_cast<double>(model.outputs);
    shape_.density = totals[entries_seen] / totals[rows_seen] / static_cast<double>(std::max<Index>(columns, 1));
    shape_.gives_values = true;
    shape_.trusted = model.loss->built_in();
    shape_.columns = columns;
    shape_.outputs = model.outputs;
    shape_.intercept = model.intercept;
    rows_.by_rows = totals[lacks_rows] == 0;
    set_block_cost(rows_.by_rows ? totals[gram_work] / totals[sweep_work] : infinity);

    rows_.weights = model.weights;
    // Other ranks' rows may have weights, and then these must be scaled with them.
    if (rows_.weights.empty() && totals[weight_seen] != totals[rows_seen]) rows_.weights.assign(rows_.count(), 1);
    for (double &weight : rows_.weights) weight = weight / totals[weight_seen] * totals[rows_seen];
    if (model.risk_sets) rows_.likelihood = std::make_shared<PartialLikelihood>(*model.risk_sets, model.weights);

    const ConstSpan sums = totals.subspan(scalar_count + model.outputs);
    const double sampled = totals[weight_sampled] > 0 ? totals[weight_sampled] : 1;
    for (Vector *numbers : {&means_, &rows_.mean_squares, &shape_.spread}) numbers->resize(columns);
    for (Index j = 0; j < columns; ++j) {
        means_[j] = sums[j] / sampled;
        const double centre = shape_.intercept || model.risk_sets ? means_[j] : 0;
        const double mean_square = rows_.mean_squares[j] = sums[columns + j] / sampled;
        const double variance = std::max(mean_square - centre * centre, least_variance_share * mean_square);
        shape_.spread[j] = variance > 0 ? std::sqrt(variance) : 1;
    }
    if (!shape_.intercept) return;
    shape_.centre = means_;
    Vector mean_targets(model.outputs);
    for (Index k = 0; k < model.outputs; ++k) mean_targets[k] = totals[scalar_count + k] / totals[weight_seen];
    intercepts_.make_guess(mean_targets, totals[has_offsets] > 0);
}

} // namespace hybvr
