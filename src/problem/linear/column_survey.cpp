#include "problem/linear/column_survey.hpp"

#include "linalg/factor/subset_cholesky.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hybvr {
namespace {

// A column stands apart if the squared sine of its angle to the earlier ones exceeds this. Newton's method and the
// duality gap cope with far smaller ones, but several narrow angles can compound.
constexpr double least_squared_sine = 1e-6;
// A combination that cancels to this share of its terms holds nothing but the rounding of the data.
constexpr double rounding_of_data = 32 * epsilon;
// However much has cancelled, the rounding is never taken to be that of terms over ten times the column's own size.
constexpr double most_cancellation = 100;
// One round resolves a chain of columns that nearly repeat each other by one link, and chains are short.
constexpr int most_separation_rounds = 6;
// Each step of iterative refinement gains at least six digits.
constexpr int most_regression_steps = 4;
// A sample of this many rows for each column usually has the rank of the whole matrix.
constexpr Index sample_rows_per_column = 16;
constexpr Index least_sample_rows = 2048;

} // namespace

ColumnSurvey::ColumnSurvey(Rows rows, ConstSpan centres, Team &team, Workers &workers)
    : rows_(rows), team_(team), workers_(workers), count_(rows.matrix.columns), columns_(count_ + 1),
      current_(rows.matrix) {
    for (Index j = 0; j < count_; ++j) {
        if (centres[j] == 0) continue;
        columns_[j].factors = factors_of(j);
        columns_[j].factors.back() = -centres[j];
        columns_[j].centred = true;
    }
    if (rows_.intercept) basis_.push_back(count_);
}

// The sum over the ranks of what `part` adds to a vector of zeros.
template <class Part>
Vector ColumnSurvey::summed(Index size, const Part &part) {
    Vector totals;
    team_.agree([&] {
        totals.resize(size);
        part(Span(totals));
    });
    team_.sum(totals);
    return totals;
}

Vector ColumnSurvey::gram_matrix(Index every) {
    return summed((count_ + 1) * (count_ + 1), [&](Span out) {
        std::vector<Index> chosen;
        for (Index i = 0; i < current_.rows; i += every) chosen.push_back(i);
        const Vector weights = rows_.weights.empty() ? Vector(chosen.size(), 1) : linalg::gather(rows_.weights, chosen);
        linalg::gram(current_, chosen, weights, Vector(count_, 0), Vector(count_, 1), Precision::full, workers_, out);
    });
}

// Leaving rows out can only shorten what is left of a column. So if that is long in the sample, compared with the
// whole column, then it is long in the whole matrix too.
bool ColumnSurvey::plainly_independent() {
    const Index every = static_cast<Index>(rows_.count) / std::max(least_sample_rows, sample_rows_per_column * count_);
    if (every < 2 || !combinations().empty()) return false;
    const Vector squares = summed(count_, [&](Span out) {
        const Vector ones(rows_.weights.empty() ? current_.rows : 0, 1);
        const double *weights = rows_.weights.empty() ? ones.data() : rows_.weights.data();
        linalg::add_transposed_squared(current_, {0, current_.rows}, weights, out.data());
    });
    const Vector sample = gram_matrix(every);
    SubsetCholesky factor(count_ + 1, sample);
    if (rows_.intercept) factor.admit(count_, 0);
    std::vector<Index> in_use;
    double least_pivot = 0;
    for (Index j = 0; j < count_; ++j) {
        if (squares[j] == 0) continue;
        in_use.push_back(j);
        least_pivot = std::max(least_pivot, least_squared_sine * squares[j] / sample[j * (count_ + 2)]);
    }
    factor.admit_by_pivoting(in_use, least_pivot);
    double verdict = factor.members().size() == in_use.size() + (rows_.intercept ? 1 : 0) ? 1 : 0;
    team_.share({&verdict, 1});
    return verdict != 0;
}

// Brings the current columns and their Gram matrix up to date.
void ColumnSurvey::measure() {
    if (!gram_.empty()) return;
    std::vector<ColumnCombination> changes;
    for (Index j = 0; j < count_; ++j)
        if (!columns_[j].factors.empty() && !columns_[j].repeats) changes.push_back(combination_of(j));
    current_ = rows_.matrix; // so that two copies are never held at once
    if (!changes.empty()) current_ = linalg::recombine(rows_.matrix, changes);
    gram_ = gram_matrix(1);
    for (Index j = 0; j <= count_; ++j) {
        Column &column = columns_[j];
        column.squares = gram_[j * (count_ + 2)];
        if (!column.widened) column.cancelled = column.first_squares = column.squares;
    }
}

// Admits the free candidates that stand apart to the factor, and returns all that do not stand apart from it. Ranks
// may round differently, so rank 0 decides.
std::vector<Index> ColumnSurvey::sort_out(SubsetCholesky &factor, Indices candidates, const std::vector<bool> &free) {
    Vector apart(count_ + 1);
    if (team_.leads()) {
        std::vector<Index> admissible;
        std::ranges::copy_if(candidates, std::back_inserter(admissible), [&](Index j) { return free[j]; });
        factor.admit_by_pivoting(admissible, least_squared_sine);
        for (const Index j : candidates)
            if (!free[j] && factor.pivot(j) > least_squared_sine) apart[j] = 1;
        for (const Index j : factor.members()) apart[j] = 1;
    }
    team_.share(apart);
    Vector order(count_ + 1, -1);
    std::ranges::copy(factor.members(), order.begin());
    team_.share(order);
    basis_.assign(order.begin(), std::ranges::find(order, -1));
    std::vector<Index> close;
    for (const Index j : candidates)
        if (apart[j] == 0 && columns_[j].squares > 0) close.push_back(j);
    return close;
}

// Regresses a column on the factor's members, with iterative refinement (Bjorck 1967). It returns the factors on the
// current columns that give the residual, and notes the residual's size.
Vector ColumnSurvey::regress(const SubsetCholesky &factor, Index column) {
    Vector combination(count_ + 1);
    combination[column] = 1;
    Vector correlations(gram_.begin() + column * (count_ + 1), gram_.begin() + (column + 1) * (count_ + 1));
    Column &own = columns_[column];
    const double cancelled_before = own.cancelled;
    for (int step = 0; step < most_regression_steps; ++step) {
        factor.solve(correlations);
        team_.share(correlations);
        linalg::axpy(-1, correlations, combination);
        correlations = summed(count_ + 2, [&](Span out) {
            const Range all{0, current_.rows};
            Vector residual(all.size());
            linalg::multiply(current_, all, 1, {combination.data(), 0}, {residual.data(), 0});
            for (double &entry : residual) entry += combination.back();
            Vector weighted = residual;
            if (!rows_.weights.empty()) linalg::multiply_each(residual, rows_.weights, weighted);
            linalg::add_transposed(current_, all, 1, {weighted.data(), 0}, {out.data(), 0});
            out[count_] = linalg::sum(weighted);
            out[count_ + 1] = linalg::dot(weighted, residual);
        });
        const double before = std::exchange(own.squares, correlations.back());
        correlations.pop_back();
        own.cancelled = cancelled_before;
        for (Index k = 0; k <= count_; ++k)
            if (k != column) own.cancelled += combination[k] * combination[k] * columns_[k].cancelled;
        own.repeats = own.squares <= rounding_of_data * rounding_of_data *
                                         std::min(own.cancelled, most_cancellation * own.first_squares);
        if (own.repeats || own.squares > before / 2) break;
    }
    return combination;
}

Vector ColumnSurvey::factors_of(Index column) const {
    if (!columns_[column].factors.empty()) return columns_[column].factors;
    Vector unit(count_ + 1);
    unit[column] = 1;
    return unit;
}

// Terms that are small beside the residual are left out. They do not narrow its angle, and a short combination is
// quicker to apply.
void ColumnSurvey::subtract(Index column, ConstSpan combination) {
    const double negligible = columns_[column].squares / static_cast<double>(count_);
    Vector factors = factors_of(column);
    for (Index k = 0; k <= count_; ++k) {
        if (k == column || combination[k] * combination[k] * columns_[k].squares <= negligible) continue;
        const Vector others = factors_of(k);
        for (Index l = 0; l <= count_; ++l) factors[l] = std::fma(combination[k], others[l], factors[l]);
    }
    columns_[column].factors = std::move(factors);
}

// Centring is exact, so it would turn the last bit of a constant column, such as 0.3 beside 0.1 + 0.2, into a feature.
void ColumnSurvey::set_aside_constant_columns(const std::vector<bool> &free) {
    for (Index j = 0; j < count_ && rows_.intercept; ++j) {
        Column &column = columns_[j];
        if (!free[j] || column.factors.empty()) continue;
        const double mean = gram_[j * (count_ + 1) + count_] / rows_.count;
        const double half_unit = epsilon / 2 * column.factors.back();
        column.repeats = column.squares / rows_.count - mean * mean <= half_unit * half_unit;
    }
}

void ColumnSurvey::separate(const std::vector<bool> &free) {
    measure();
    set_aside_constant_columns(free);
    std::vector<Index> waiting;
    for (Index j = 0; j < count_; ++j)
        if (!columns_[j].repeats) waiting.push_back(j);
    for (int round = 0; round < most_separation_rounds && !waiting.empty(); ++round) {
        measure();
        SubsetCholesky factor(count_ + 1, gram_);
        for (const Index j : basis_) factor.admit(j, 0);
        waiting = sort_out(factor, waiting, free);
        for (const Index j : waiting) {
            // As many independent columns as rows span everything, and there may be very many more.
            columns_[j].repeats = static_cast<double>(basis_.size()) >= rows_.count && columns_[j].factors.empty();
            if (columns_[j].repeats) continue;
            subtract(j, regress(factor, j));
            columns_[j].widened = !columns_[j].repeats;
        }
        std::erase_if(waiting, [&](Index j) { return columns_[j].repeats; });
        if (!waiting.empty()) gram_.clear();
    }
}

double ColumnSurvey::narrowest_angle() {
    std::vector<Index> others;
    for (Index j = 0; j < count_; ++j)
        if (!columns_[j].repeats && std::ranges::find(basis_, j) == basis_.end()) others.push_back(j);
    if (others.empty()) return 1;
    measure();
    // What follows only looks, so the findings about these columns are put back afterwards.
    const std::vector<Column> columns = columns_;
    const std::vector<Index> basis = basis_;
    SubsetCholesky factor(count_ + 1, gram_);
    for (const Index j : basis_) factor.admit(j, 0);
    double least = 1;
    for (const Index j : sort_out(factor, others, std::vector<bool>(count_, true))) {
        if (static_cast<double>(basis_.size()) >= rows_.count) break;
        regress(factor, j);
        if (!columns_[j].repeats) least = std::min(least, std::sqrt(columns_[j].squares / columns[j].squares));
    }
    columns_ = columns;
    basis_ = basis;
    return least;
}

ColumnCombination ColumnSurvey::combination_of(Index column) const {
    const Vector &factors = columns_[column].factors;
    ColumnCombination combination{.column = column, .terms = {}, .constant = factors.back()};
    for (Index k = 0; k < count_; ++k)
        if (k != column && factors[k] != 0) combination.terms.push_back({k, factors[k]});
    return combination;
}

std::vector<ColumnCombination> ColumnSurvey::combinations() const {
    const auto needs_change = [](const Column &column) { return !column.factors.empty() && !column.repeats; };
    // A column that repeats others harms nothing, and is not worth a copy of the matrix, unless it is far from zero.
    const auto is_far_repeat = [](const Column &column) { return column.repeats && column.centred; };
    if (std::ranges::none_of(columns_, needs_change) && std::ranges::none_of(columns_, is_far_repeat)) return {};
    std::vector<Index> order = basis_;
    for (Index j = 0; j < count_; ++j)
        if (std::ranges::find(basis_, j) == basis_.end()) order.push_back(j);
    std::vector<ColumnCombination> all;
    for (const Index j : order) {
        const Column &column = columns_[j];
        if (column.factors.empty()) continue;
        all.push_back(combination_of(j));
        all.back().blank = column.repeats;
        all.back().scale = scale_of(j);
    }
    return all;
}

// A free column gets its first size back, which helps the methods that are not invariant to scaling.
double ColumnSurvey::scale_of(Index column) const {
    const Column &own = columns_[column];
    if (!own.widened || std::ranges::find(basis_, column) == basis_.end()) return 1;
    return std::ldexp(1.0, std::ilogb(own.first_squares / own.squares) / 2);
}

double ColumnSurvey::size(Index column) const {
    return columns_[column].repeats ? 0 : scale_of(column) * std::sqrt(columns_[column].squares / rows_.count);
}

} // namespace hybvr
