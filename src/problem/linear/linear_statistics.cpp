// What a linear model's sum learns about its data before a solve: weights, rough column means and sizes,
// a guess at the intercepts, and Lipschitz constants.
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// The scalars at the head of the statistics. Target sums, column sums and column squares follow.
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

constexpr Index sampled_run = 32; // rows in a row

// Nominal nanoseconds for one output: a stored value through one product, a sweep, and a full Hessian.
double entry_cost(const Matrix &matrix) { return matrix.layout == Layout::dense ? 0.15 : 0.5; }

double sweep_cost(const Matrix &matrix) {
    return 2 * entry_cost(matrix) * static_cast<double>(matrix.entries) + 4 * static_cast<double>(matrix.rows);
}

double gram_cost(const Matrix &matrix) {
    if (matrix.rows == 0) return 0;
    return entry_cost(matrix) * static_cast<double>(matrix.rows) * linalg::gram_cost_per_row(matrix, Precision::single);
}

} // namespace

double LinearSum::own_sweep_cost() const { return sweep_cost(matrix_); }

void LinearSum::find_own_costs() {
    shape_.samples = matrix_.layout != Layout::csc;
    shape_.pass_cost = sweep_cost(matrix_) * static_cast<double>(shape_.outputs);
    shape_.gram_cost = shape_.samples ? gram_cost(matrix_) / std::max(sweep_cost(matrix_), 1.0) : infinity;
}

Vector LinearSum::statistics() {
    const Index columns = matrix_.columns;
    const Index rows = own_components_;
    Vector totals(scalar_count + model_.outputs + 2 * columns);
    const ConstSpan given = model_.weights;
    totals[rows_seen] = static_cast<double>(rows);
    totals[entries_seen] = static_cast<double>(matrix_.entries);
    totals[weight_seen] = given.empty() ? totals[rows_seen] : linalg::sum(given);
    totals[lacks_rows] = shape_.samples ? 0 : 1;
    totals[has_offsets] = model_.offsets.empty() ? 0 : 1;
    totals[sweep_work] = sweep_cost(matrix_);
    totals[gram_work] = shape_.samples ? gram_cost(matrix_) : 0;

    double *target_sums = &totals[scalar_count];
    if (model_.outputs == 1)
        *target_sums = given.empty() ? linalg::sum(model_.targets) : linalg::dot(given, model_.targets);
    for (Index i = 0; i < rows && model_.outputs > 1; ++i)
        target_sums[static_cast<Index>(model_.targets[i])] += given.empty() ? 1 : given[i];

    // Centres and sizes only condition the problem, so evenly spread runs of rows are enough.
    const Index run = matrix_.layout == Layout::csc ? rows : sampled_run;
    const Index stride = run * std::clamp<Index>(rows / 2048, 1, 32);
    const Vector ones(given.empty() ? run : 0, 1);
    double *sums = target_sums + model_.outputs;
    for (Index begin = 0; begin < rows; begin += stride) {
        const Range range{begin, std::min(begin + run, rows)};
        const double *factors = given.empty() ? ones.data() : &given[begin];
        totals[weight_sampled] += linalg::sum(ConstSpan(factors, range.size()));
        linalg::add_transposed(matrix_, range, 1, {factors, 0}, {sums, 0});
        linalg::add_transposed_squared(matrix_, range, factors, sums + columns);
    }
    return totals;
}

void LinearSum::adopt(ConstSpan totals) {
    require(totals[rows_seen] > 0, "the problem has no rows");
    require(totals[weight_seen] > 0 && totals[weight_seen] < infinity, "the row weights add up to ",
            totals[weight_seen], "; their sum must be positive and finite");
    if (!linalg::all_finite(totals)) {
        linalg::check_values(model_.matrix);
        fail(HYBVR_NOT_FINITE, "the squares of the matrix's values overflow; rescale the columns");
    }
    const Index columns = matrix_.columns;
    const Index outputs = model_.outputs;
    shape_.components = static_cast<Index>(totals[rows_seen]);
    shape_.dimension = model_.dimension();
    shape_.pass_cost = totals[sweep_work] * static_cast<double>(outputs);
    shape_.density = totals[entries_seen] / totals[rows_seen] / static_cast<double>(std::max<Index>(columns, 1));
    shape_.gives_values = true;
    shape_.trusted = model_.loss->built_in();
    shape_.samples = totals[lacks_rows] == 0;
    shape_.linear = true;
    shape_.quadratic = model_.loss->quadratic();
    shape_.straight_parts = model_.loss->straight_beyond() < infinity;
    shape_.offsets = totals[has_offsets] > 0;
    shape_.columns = columns;
    shape_.outputs = outputs;
    shape_.intercept = model_.intercept;
    shape_.gram_cost = shape_.samples ? totals[gram_work] / totals[sweep_work] : infinity;

    weights_ = model_.weights;
    // Other ranks' rows may have weights, and then these must be scaled with them.
    if (weights_.empty() && totals[weight_seen] != totals[rows_seen]) weights_.assign(own_components_, 1);
    for (double &weight : weights_) weight = weight / totals[weight_seen] * totals[rows_seen];

    const ConstSpan sums = totals.subspan(scalar_count + outputs);
    const double sampled = totals[weight_sampled] > 0 ? totals[weight_sampled] : 1;
    shape_.centre.resize(shape_.intercept ? columns : 0);
    means_.resize(columns);
    mean_squares_.resize(columns);
    shape_.spread.resize(columns);
    for (Index j = 0; j < columns; ++j) {
        means_[j] = sums[j] / sampled;
        const double centre = shape_.intercept ? shape_.centre[j] = means_[j] : 0;
        mean_squares_[j] = sums[columns + j] / sampled;
        const double variance = std::max(mean_squares_[j] - centre * centre, 1e-14 * mean_squares_[j]);
        shape_.spread[j] = variance > 0 ? std::sqrt(variance) : 1;
    }
    if (shape_.intercept) guess_intercepts(totals.subspan(scalar_count, outputs), totals[weight_seen]);
}

// An infinite guess says that the intercept has no best value.
void LinearSum::guess_intercepts(ConstSpan target_sums, double total_weight) {
    shape_.intercept_guess.clear();
    for (const double sum : target_sums)
        shape_.intercept_guess.push_back(shape_.outputs == 1 ? model_.loss->link(sum / total_weight)
                                                             : std::log(sum / total_weight));
}

void LinearSum::mean_squares(ConstSpan x, Span out) {
    if (!visit(x)) fail(HYBVR_NOT_FINITE, monitor_.failure());
    const Vector ones(weights_.empty() ? block_ : 0, 1);
    const auto weights_of = [&](Range rows) {
        return weights_.empty() ? ConstSpan(ones).first(rows.size()) : weights().subspan(rows.begin, rows.size());
    };
    if (exact_squares_.empty()) {
        Vector squares(shape_.columns);
        over_blocks(
            [&](Lane &lane, Range rows) {
                linalg::add_transposed_squared(matrix_, rows, weights_of(rows).data(), lane.total.data());
            },
            squares);
        exact_squares_ = std::move(squares);
    }
    over_blocks(
        [&](Lane &lane, Range rows) {
            const Span weighted(lane.values.data(), rows.size());
            const auto add_squares = [&](const Scratch &numbers, Index k, MeanSquare total) {
                const ConstSpan own(&numbers[k * own_components_ + rows.begin], rows.size());
                linalg::multiply_each(own, weights_of(rows), weighted);
                lane.total[total] += linalg::dot(own, weighted);
            };
            for (Index k = 0; k < shape_.outputs; ++k) {
                add_squares(slopes_, k, slope_square);
                add_squares(margins_, k, margin_square);
            }
        },
        out.first(largest_curvature));
    out[largest_curvature] = model_.loss->curvature_bound();
    if (out[largest_curvature] == infinity) {
        double largest = 0;
        for (Index i = 0; i < own_components_; ++i) largest = std::max(largest, weight(i) > 0 ? curvatures_[i] : 0);
        out[largest_curvature] = largest;
    }
    std::ranges::copy(exact_squares_, out.begin() + first_column_square);
}

Vector LinearSum::squared_row_norms() const {
    Vector norms(own_components_);
    linalg::multiply_squared(matrix_, {0, own_components_}, Vector(shape_.columns, 1).data(), norms.data());
    for (double &norm : norms) norm += shape_.intercept ? 1 : 0;
    return norms;
}

bool LinearSum::smoothness(ConstSpan x, bool rough, Smoothness &out) {
    double bound = model_.loss->curvature_bound();
    const bool bounded = bound < infinity;
    if (!bounded) {
        if (!visit(x)) return false;
        bound = linalg::sum(curvatures_) / static_cast<double>(std::max<Index>(own_components_, 1));
    }
    if (lipschitz_.empty() && rough) {
        out.mean = out.largest = bound * (linalg::sum(mean_squares_) + (shape_.intercept ? 1 : 0));
        return true;
    }
    out.each = lipschitz_.empty() ? squared_row_norms() : Vector(lipschitz_.begin(), lipschitz_.end());
    for (Index i = 0; i < own_components_; ++i) {
        out.each[i] *= weight(i);
        if (lipschitz_.empty()) out.each[i] *= bounded ? bound : 2 * std::max(bound, curvatures_[i]);
    }
    out.summarise();
    return true;
}

} // namespace hybvr
