#include "problem/linear/linear_capabilities.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

using Lane = LinearRows::Lane;

// This much further along a tail, its exponential has underflowed.
constexpr double end_of_a_tail = 1e6;

} // namespace

bool LinearComponents::add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) {
    rows_.monitor.spend(static_cast<double>(which.size()));
    const SumShape &shape = rows_.shape;
    const Vector &offsets = rows_.model.offsets;
    Vector margins(shape.outputs), slopes(shape.outputs);
    for (std::size_t drawn = 0; drawn < which.size(); ++drawn) {
        const Index row = which[drawn];
        rows_.margins_of(x, false, {row, row + 1}, {margins.data(), 1});
        for (Index k = 0; k < shape.outputs && !offsets.empty(); ++k) margins[k] += offsets[row * shape.outputs + k];
        if (!rows_.loss().row_slopes(margins.data(), rows_.targets(row), slopes.data())) {
            rows_.monitor.note_failure(text("the loss could not be evaluated for component (row) ", row));
            return false;
        }
        linalg::scale(factors[drawn] * rows_.weight(row), slopes);
        linalg::add_transposed(rows_.matrix(), {row, row + 1}, shape.outputs, {slopes.data(), 1},
                               {out.data(), shape.columns});
        if (shape.intercept) linalg::axpy(1, slopes, out.last(shape.outputs));
    }
    return true;
}

bool LinearLine::enter_line(ConstSpan x, ConstSpan step) {
    if (!rows_.visit(x)) return false;
    rows_.monitor.charge(rows_.own_pass() / 2); // a pass has two products with the matrix
    moves_.resize(rows_.margins().size());
    rows_.over_blocks(
        [&](Lane & /*lane*/, Range rows) {
            rows_.margins_of(step, false, rows, {&moves_[rows.begin], rows_.count()});
        },
        {});
    margins_at_ = 0;
    return true;
}

bool LinearLine::line_derivatives(double t, Span out) {
    rows_.move_margins(t - margins_at_, moves_);
    margins_at_ = t;
    const auto add_block = [&](Lane &lane, Range rows) {
        const LossBatch batch = rows_.batch_of(rows, lane);
        lane.evaluated = rows_.loss().evaluate(batch);
        const auto move = [&](Index k) { return ConstSpan(&moves_[k * rows_.count() + rows.begin], rows.size()); };
        for (Index k = 0; k < rows_.shape.outputs; ++k) std::ranges::copy(move(k), rows_.factors_of(lane)[k]);
        rows_.apply_hessians(rows, lane);
        for (Index k = 0; k < rows_.shape.outputs; ++k) {
            const Span weighted(lane.values.data(), rows.size());
            if (!rows_.weights.empty()) linalg::multiply_each(move(k), rows_.weights_of(rows), weighted);
            const ConstSpan along = rows_.weights.empty() ? move(k) : weighted;
            lane.total[0] += linalg::dot(along, {batch.slopes[k], along.size()});
            lane.total[1] += linalg::dot(along, {rows_.factors_of(lane)[k], along.size()});
        }
    };
    return !std::isnan(rows_.over_blocks(add_block, out));
}

void LinearIntercepts::make_guess(ConstSpan mean_targets, bool has_offsets) {
    const Loss &loss = rows_.loss();
    guess_ = {{}, loss.link_is_best() && !has_offsets, {}};
    for (Index k = 0; k < std::ssize(mean_targets); ++k) {
        guess_.values.push_back(loss.link(mean_targets[k]));
        if (!std::isfinite(guess_.values[k]) && guess_.obstacle.empty()) guess_.obstacle = loss.why_link_is_infinite(k);
    }
}

bool LinearIntercepts::intercept_model(ConstSpan x, Span out) {
    const Index outputs = rows_.shape.outputs;
    if (!rows_.sweep(x, {}, out[0])) return false;
    const auto add_block = [&](Lane &lane, Range rows) {
        const Span curvatures(lane.factors.data(), rows.size());
        for (Index k = 0; k < outputs; ++k) {
            const ConstSpan slopes = rows_.slopes().subspan(k * rows_.count() + rows.begin, rows.size());
            lane.total[k] += rows_.weights.empty() ? linalg::sum(slopes) : linalg::dot(slopes, rows_.weights_of(rows));
            rows_.weighted_curvatures(k, rows, curvatures);
            lane.total[outputs + k] += linalg::sum(curvatures);
        }
    };
    rows_.over_blocks(add_block, out.subspan(1));
    linalg::scale(rows_.loss().hessian().diagonal_bound(), out.last(outputs));
    return true;
}

double LinearDual::slack(ConstSpan x, ConstSpan correction, Index every, double scale) {
    if (!rows_.visit(x)) return infinity;
    const bool zero_weights = rows_.weights_are_zero(correction);
    const auto add_block = [&](Lane &lane, Range rows) {
        if (rows.begin / rows_.block_size() % every == 0) {
            rows_.margins_of(correction, zero_weights, rows, rows_.factors_of(lane));
            rows_.apply_hessians(rows, lane);
        } else if (scale == 1) {
            return; // these rows' dual numbers are their slopes, which have no slack
        } else {
            std::ranges::fill(lane.factors, 0);
        }
        const LossBatch batch = rows_.batch_of(rows, lane);
        for (Index k = 0; k < rows_.shape.outputs; ++k) {
            const Span changes(rows_.factors_of(lane)[k], rows.size());
            linalg::combine(scale - 1, {batch.slopes[k], changes.size()}, -scale, changes, changes);
        }
        lane.value += rows_.loss().conjugate()->dual_slack(batch, {lane.factors.data(), rows_.block_size()},
                                                           rows_.weights_of(rows).data());
    };
    return rows_.over_blocks(add_block, {});
}

void LinearDual::mean_squares(ConstSpan x, Span out) {
    if (!rows_.visit(x)) fail(HYBVR_NOT_FINITE, rows_.monitor.failure());
    if (column_squares_.empty()) {
        Vector squares(rows_.shape.columns);
        const auto add_columns = [&](Lane &lane, Range rows) {
            linalg::add_transposed_squared(rows_.matrix(), rows, rows_.weights_of(rows).data(), lane.total.data());
        };
        rows_.over_blocks(add_columns, squares);
        column_squares_ = std::move(squares);
    }
    const auto add_block = [&](Lane &lane, Range rows) {
        const Span weighted(lane.values.data(), rows.size());
        for (Index k = 0; k < rows_.shape.outputs; ++k) {
            const auto own = [&](ConstSpan numbers) {
                return numbers.subspan(k * rows_.count() + rows.begin, rows.size());
            };
            linalg::multiply_each(own(rows_.slopes()), rows_.weights_of(rows), weighted);
            lane.total[slope_square] += linalg::dot(own(rows_.slopes()), weighted);
            rows_.weighted_curvatures(k, rows, weighted);
            linalg::multiply_each(own(rows_.margins()), weighted, weighted);
            lane.total[margin_square] += linalg::dot(own(rows_.margins()), weighted);
        }
    };
    rows_.over_blocks(add_block, out.first(largest_curvature));
    out[largest_curvature] = curvature_near_here();
    std::ranges::copy(column_squares_, out.begin() + first_column_square);
}

double LinearDual::curvature_near_here() const {
    if (rows_.loss().curvature_bound() < infinity) return rows_.loss().curvature_bound();
    double largest = 0;
    for (Index k = 0; k < rows_.shape.outputs; ++k)
        for (Index i = 0; i < rows_.count(); ++i)
            largest = std::max(largest, rows_.weight(i) > 0 ? rows_.curvatures()[k * rows_.count() + i] : 0);
    return largest * rows_.loss().hessian().diagonal_bound();
}

FiniteSum *LinearDual::without_spent_rows(ConstSpan x, double remainder) {
    if (!rows_.visit(x)) return nullptr;
    const Index outputs = rows_.shape.outputs;
    Vector offsets(rows_.count() * outputs), margins(outputs);
    Vector weights(rows_.count());
    for (Index i = 0; i < rows_.count(); ++i) {
        for (Index k = 0; k < outputs; ++k) margins[k] = rows_.margins()[k * rows_.count() + i];
        if (rows_.weight(i) == 0) continue;
        const Span directions = Span(offsets).subspan(i * outputs, outputs);
        rows_.loss().conjugate()->find_spent_tails(margins, rows_.targets(i), remainder / rows_.weight(i), directions);
        // A row with nothing left has no loss. Without its weight, its entries do not count as a source of rounding.
        const Index still_free = std::ranges::count(directions, 0.0);
        const bool spent = still_free == (rows_.loss().hessian().ignores_common_shift() ? 1 : 0);
        weights[i] = spent ? 0 : rows_.weight(i);
    }
    if (linalg::max_abs(offsets) == 0) return nullptr;
    linalg::scale(end_of_a_tail, offsets);
    if (!rows_.model.offsets.empty()) linalg::axpy(1, rows_.model.offsets, offsets);
    return &sum_.part_with_offsets(std::move(offsets), std::move(weights));
}

} // namespace hybvr
