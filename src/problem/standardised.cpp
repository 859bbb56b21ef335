#include "problem/standardised.hpp"

#include "linalg/column_scaling.hpp"
#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {
namespace {

using linalg::ColumnMoments;

// A column whose deviation is below this share of its mean varies only by rounding.
constexpr double rounding_spread = 4 * epsilon;
// Dividing a column rounds each value by epsilon times the mean, which costs the solution about the square of that
// over the deviation. Up to this ratio of the mean to the deviation, it is lost in the rounding of P.
constexpr double largest_copied_offset = 1e9;

bool is_constant(const ColumnMoments &moments, Index j) {
    return moments.deviations[j] <= rounding_spread * std::abs(moments.means[j]);
}

// A constant column has no deviation, and g cannot be applied to a multiple of zero. Its own size stands in, so that it
// is penalised like any other, and leaves its job to the intercept.
double scale_of(const ColumnMoments &moments, Index j) {
    if (!is_constant(moments, j)) return moments.deviations[j];
    return moments.means[j] != 0 ? std::abs(moments.means[j]) : 1;
}

// The variance of all the rows is the ranks' mean variance plus the variance of their means.
void pool_over_ranks(ColumnMoments &moments, Team &team) {
    const Index columns = std::ssize(moments.means);
    Vector means(columns), sums(2 * columns);
    team.agree([] {}); // Nothing can fail from here on.
    const double own_weight = moments.weight;
    team.sum({&moments.weight, 1});
    const double share = own_weight > 0 ? own_weight / moments.weight : 0;
    linalg::axpy(share, moments.means, means);
    team.sum(means);
    for (Index j = 0; j < columns; ++j) {
        const double difference = moments.means[j] - means[j];
        sums[j] = share * difference;
        sums[columns + j] = share * (difference * difference + std::pow(moments.deviations[j], 2));
    }
    team.sum(sums);
    for (Index j = 0; j < columns; ++j) {
        moments.means[j] = means[j] + sums[j];
        moments.deviations[j] = std::sqrt(std::max(sums[columns + j] - sums[j] * sums[j], 0.0));
    }
}

// Whether g cannot take the scale of some weight of this column.
bool needs_division(const Problem &problem, Index column) {
    if (problem.prox) return true;
    for (Index j = column; j < problem.penalised(); j += problem.linear.value().matrix.columns)
        if (!problem.penalty->absorbs_scale(j)) return true;
    return false;
}

// For each weight, its column's scale s_j, and the factor by which the plain problem's variable exceeds it.
struct WeightScales {
    Vector scales, units;

    WeightScales(const Problem &problem, const ColumnMoments &moments)
        : scales(problem.penalised()), units(scales.size()) {
        const Index columns = std::ssize(moments.means);
        for (Index column = 0; column < columns; ++column) {
            const double scale = scale_of(moments, column);
            if (!std::isfinite(scale * scale))
                fail(HYBVR_NOT_FINITE, "the squares of column ", column, " overflow; rescale it");
            require(std::isnormal(scale * scale), "the scale of column ", column, " is ", scale,
                    ", too small to square in double precision; rescale it");
            const double unit = needs_division(problem, column) ? scale : 1;
            for (Index j = column; j < problem.penalised(); j += columns) {
                scales[j] = scale;
                units[j] = unit;
            }
        }
    }
};

void require_accurate_copy(const Problem &problem, const ColumnMoments &moments) {
    for (Index j = 0; j < std::ssize(moments.means); ++j)
        require(std::abs(moments.means[j]) <= largest_copied_offset * scale_of(moments, j) ||
                    !needs_division(problem, j),
                "column ", j, " has the mean ", moments.means[j], " and the standard deviation ", moments.deviations[j],
                ", so standardising it for this penalty would lose its digits; subtract its mean first");
}

} // namespace

bool standardises(const Problem &problem) {
    return problem.linear && problem.linear->standardize && (problem.penalty || problem.prox);
}

bool standardises_by_copy(const Problem &problem) {
    if (!standardises(problem)) return false;
    for (Index j = 0; j < problem.linear.value().matrix.columns; ++j)
        if (needs_division(problem, j)) return true;
    return false;
}

Vector column_deviations(const LinearModel &model) {
    ColumnMoments moments = linalg::column_moments(model.matrix, model.weights);
    for (Index j = 0; j < model.matrix.columns; ++j)
        if (is_constant(moments, j)) moments.deviations[j] = 0;
    return std::move(moments.deviations);
}

double standardised_penalty(const Problem &problem, ConstSpan x) {
    const LinearModel &model = problem.linear.value();
    const WeightScales weights(problem, linalg::column_moments(model.matrix, model.weights));
    Vector z(weights.units.size());
    linalg::multiply_each(x.first(z.size()), weights.units, z);
    return problem.penalty->standardised(weights.scales, weights.units)->value(z);
}

Standardised::Standardised(const Problem &given, Team &team) : given_(given) {
    if (standardises(given)) team.in_step([&] { build(given.reduce ? &team : nullptr); });
}

Standardised::Standardised(const Problem &given) : given_(given) {
    if (standardises(given)) build(nullptr);
}

void Standardised::build(Team *team) {
    const LinearModel &given = given_.linear.value();
    ColumnMoments moments = linalg::column_moments(given.matrix, given.weights);
    if (team != nullptr) pool_over_ranks(moments, *team);
    WeightScales weights(given_, moments);
    Problem &plain = plain_.emplace(given_);
    LinearModel &model = plain.linear.value();
    model.standardize = false;
    if (plain.penalty) plain.penalty = plain.penalty->standardised(weights.scales, weights.units);
    scales_ = std::move(weights.scales);
    if (!standardises_by_copy(given_)) return;

    require_accurate_copy(given_, moments);
    units_ = std::move(weights.units);
    units_.resize(plain.dimension, 1); // for the intercepts
    const auto divide = [&](Matrix &matrix) {
        matrix = linalg::divide_columns(matrix, ConstSpan(units_).first(matrix.columns));
    };
    divide(model.matrix);
    for (Term &term : plain.terms) divide(term.matrix);
    plain.lipschitz.clear(); // they were those of the old rows
}

void Standardised::to_plain(Span x) const {
    if (rescales()) linalg::multiply_each(x, units_, x);
}

void Standardised::to_callers(Span z) const {
    if (rescales()) linalg::divide_each(z, units_, z);
}

} // namespace hybvr
