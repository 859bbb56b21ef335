// Sweeps over the rows of a linear model.
#include "problem/linear/linear_sum.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

LinearSum::LinearSum(const LinearModel &model, ConstSpan lipschitz, Index copy_budget, Monitor &monitor,
                     Workers &workers)
    : model_(model), lipschitz_(lipschitz), matrix_(model.matrix), monitor_(monitor), workers_(workers) {
    // The caller may have changed the arrays since the view was made.
    shape_.samples = linalg::check_structure(matrix_) && matrix_.layout != Layout::csc;
    if (!shape_.samples && linalg::copy_bytes(matrix_) <= copy_budget) {
        matrix_ = linalg::to_csr(matrix_);
        shape_.samples = true;
    }
    allocate();
}

void LinearSum::allocate() {
    own_components_ = matrix_.rows;
    const Index outputs = model_.outputs;
    block_ = std::clamp<Index>(linalg::block_rows(matrix_), 1, std::max<Index>(own_components_, 1));
    const double operations = static_cast<double>(outputs) * static_cast<double>(matrix_.entries + 10 * matrix_.rows);
    const bool divisible = matrix_.layout != Layout::csc && model_.loss->thread_safe();
    // A solve of only a few short sweeps is over before a thread has paid for its start.
    constexpr double worth_a_thread = 5e5;
    lanes_.resize(divisible && operations >= worth_a_thread ? workers_.parts_for(operations) : 1);
    for (Lane &lane : lanes_) {
        lane.worker = static_cast<int>(&lane - lanes_.data());
        lane.values.resize(block_);
        lane.factors.resize(block_ * outputs);
    }
    for (Scratch *numbers : {&margins_, &slopes_, &curvatures_}) numbers->resize(own_components_ * outputs);
}

double LinearSum::over_blocks(const BlockTask &task, Span out) {
    const int parts = static_cast<int>(lanes_.size());
    workers_.run(parts, [&](int part) {
        Lane &lane = lanes_[part];
        lane.total.assign(out.size(), 0);
        lane.value = 0;
        lane.evaluated = true;
        const Range rows = Range{0, own_components_}.part(part, parts);
        for (Index begin = rows.begin; begin < rows.end && lane.evaluated; begin += block_) {
            monitor_.poll();
            task(lane, {begin, std::min(begin + block_, rows.end)});
        }
    });
    const double share = 1 / static_cast<double>(shape_.components);
    double value = 0;
    std::fill(out.begin(), out.end(), 0);
    for (const Lane &lane : lanes_) {
        linalg::axpy(share, lane.total, out);
        value += lane.evaluated ? share * lane.value : unknown;
    }
    return value;
}

bool LinearSum::weights_are_zero(ConstSpan x) const {
    const ConstSpan weights = x.first(shape_.columns * shape_.outputs);
    return std::all_of(weights.begin(), weights.end(), [](double weight) { return weight == 0; });
}

// a_i . w + b, without the offsets.
void LinearSum::margins_of(ConstSpan x, bool zero_weights, Range rows, Strided<double> out) const {
    if (!zero_weights) linalg::multiply(matrix_, rows, shape_.outputs, {x.data(), shape_.columns}, out);
    for (Index k = 0; k < shape_.outputs; ++k) {
        const double intercept = shape_.intercept ? x[shape_.outputs * shape_.columns + k] : 0;
        const Span margins(out[k], rows.size());
        if (zero_weights)
            std::fill(margins.begin(), margins.end(), intercept);
        else
            for (double &margin : margins) margin += intercept;
    }
}

// Adds the rows, each times its weight and its factor, to the lane's total.
void LinearSum::add_rows(Range rows, Lane &lane) const {
    for (Index k = 0; k < shape_.outputs; ++k) {
        const Span factors(factors_of(lane)[k], rows.size());
        if (!weights_.empty()) linalg::multiply_each(factors, weights().subspan(rows.begin, rows.size()), factors);
        if (shape_.intercept) lane.total[shape_.outputs * shape_.columns + k] += linalg::sum(factors);
    }
    linalg::add_transposed(matrix_, rows, shape_.outputs, {lane.factors.data(), block_},
                           {lane.total.data(), shape_.columns});
}

LossBatch LinearSum::batch_of(Range rows, Lane &lane) {
    return {rows.size(),
            &model_.targets[rows.begin],
            {&margins_[rows.begin], own_components_},
            lane.values.data(),
            {&slopes_[rows.begin], own_components_},
            {&curvatures_[rows.begin], own_components_},
            lane.worker};
}

// Margins, loss and gradient of one block after another, so that the matrix is read from memory once. An
// empty gradient is not computed.
bool LinearSum::sweep(ConstSpan x, Span gradient, double &value) {
    visited_.clear();
    moves_ = Scratch();
    const Index outputs = shape_.outputs;
    const bool zero_weights = weights_are_zero(x);
    const Vector &offsets = own_offsets_.empty() ? model_.offsets : own_offsets_;
    value = over_blocks(
        [&](Lane &lane, Range rows) {
            const Strided<double> margins{&margins_[rows.begin], own_components_};
            margins_of(x, zero_weights, rows, margins);
            for (Index k = 0; k < outputs && !offsets.empty(); ++k)
                for (Index i = 0; i < rows.size(); ++i) margins[k][i] += offsets[(rows.begin + i) * outputs + k];
            const LossBatch batch = batch_of(rows, lane);
            lane.evaluated = model_.loss->evaluate(batch);
            if (!lane.evaluated) {
                monitor_.note_failure(text("the loss callback could not be evaluated, or gave a non-finite output, "
                                           "in the batch from component (row) ",
                                           rows.begin));
                return;
            }
            const ConstSpan values(batch.values, rows.size());
            lane.value += weights_.empty() ? linalg::sum(values)
                                           : linalg::dot(values, weights().subspan(rows.begin, rows.size()));
            if (gradient.empty()) return;
            for (Index k = 0; k < outputs; ++k) std::copy_n(batch.slopes[k], rows.size(), factors_of(lane)[k]);
            add_rows(rows, lane);
        },
        gradient);
    if (!std::isfinite(value) || !linalg::all_finite(gradient)) {
        linalg::check_values(model_.matrix);
        if (model_.loss->built_in()) monitor_.note_failure("the loss or its gradient overflowed; rescale the data");
        return false;
    }
    visited_.assign(x.begin(), x.end());
    return true;
}

bool LinearSum::evaluate(Point &point, Curvature *curvature) {
    monitor_.spend(pass_share_ * static_cast<double>(own_components_));
    return sweep(point.x, point.gradient, point.smooth) && (curvature == nullptr || measure(point.x, *curvature));
}

// Not counted as a pass: a resumed solve needs it where an unbroken one does not, and the counts steer both.
bool LinearSum::visit(ConstSpan x) {
    double value = 0;
    return std::equal(x.begin(), x.end(), visited_.begin(), visited_.end()) || sweep(x, {}, value);
}

bool LinearSum::intercept_model(ConstSpan x, Span out) {
    const Index outputs = shape_.outputs;
    if (!sweep(x, {}, out[0])) return false;
    over_blocks(
        [&](Lane &lane, Range rows) {
            const ConstSpan factors(lane.factors.data(), rows.size());
            for (Index k = 0; k < outputs; ++k) {
                const ConstSpan slopes(&slopes_[k * own_components_ + rows.begin], rows.size());
                lane.total[k] += weights_.empty() ? linalg::sum(slopes)
                                                  : linalg::dot(slopes, weights().subspan(rows.begin, rows.size()));
                own_curvatures(k, rows, lane.factors.data());
                lane.total[outputs + k] += linalg::sum(factors);
            }
        },
        out.subspan(1));
    return true;
}

// Multiplies the lane's factors, one vector a row, by that row's Hessian.
void LinearSum::apply_row_hessians(Range rows, Lane &lane) const {
    const auto factors = [&](Index k) { return Span(factors_of(lane)[k], rows.size()); };
    const auto curvatures = [&](Index k) {
        return ConstSpan(&curvatures_[k * own_components_ + rows.begin], rows.size());
    };
    if (shape_.outputs > 1) { // (diag(p) - p p') m = p (m - p . m)
        const Span mean(lane.values.data(), rows.size());
        std::fill(mean.begin(), mean.end(), 0);
        for (Index k = 0; k < shape_.outputs; ++k) {
            const ConstSpan p = curvatures(k);
            const ConstSpan m = factors(k);
            for (Index i = 0; i < rows.size(); ++i) mean[i] += p[i] * m[i];
        }
        for (Index k = 0; k < shape_.outputs; ++k) linalg::axpy(-1, mean, factors(k));
    }
    for (Index k = 0; k < shape_.outputs; ++k) linalg::multiply_each(factors(k), curvatures(k), factors(k));
}

void LinearSum::hessian_product(ConstSpan x, ConstSpan v, Index every, Span out) {
    monitor_.spend(pass_share_ * static_cast<double>(own_components_) / static_cast<double>(every));
    if (!visit(x)) fail(HYBVR_NOT_FINITE, monitor_.failure());
    const bool zero_weights = weights_are_zero(v);
    over_blocks(
        [&](Lane &lane, Range rows) {
            if (rows.begin / block_ % every != 0) return;
            margins_of(v, zero_weights, rows, factors_of(lane));
            apply_row_hessians(rows, lane);
            add_rows(rows, lane);
        },
        out);
}

double LinearSum::dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale) {
    if (!visit(x)) return infinity;
    const bool zero_weights = weights_are_zero(correction);
    const Vector ones(weights_.empty() ? block_ : 0, 1);
    return over_blocks(
        [&](Lane &lane, Range rows) {
            if (rows.begin / block_ % every == 0) {
                margins_of(correction, zero_weights, rows, factors_of(lane));
                apply_row_hessians(rows, lane);
            } else if (scale == 1) {
                return;
            } else {
                std::fill(lane.factors.begin(), lane.factors.end(), 0);
            }
            const LossBatch batch = batch_of(rows, lane);
            for (Index k = 0; k < shape_.outputs; ++k) {
                const Span changes(factors_of(lane)[k], rows.size());
                linalg::combine(scale - 1, {batch.slopes[k], changes.size()}, -scale, changes, changes);
            }
            lane.value += model_.loss->dual_slack(batch, {lane.factors.data(), block_},
                                                  weights_.empty() ? ones.data() : &weights_[rows.begin]);
        },
        {});
}

bool LinearSum::enter_line(ConstSpan x, ConstSpan step) {
    if (!visit(x)) return false;
    monitor_.charge(own_pass() / 2);
    moves_.resize(margins_.size());
    over_blocks(
        [&](Lane & /*lane*/, Range rows) {
            margins_of(step, false, rows, {&moves_[rows.begin], own_components_});
        },
        {});
    visited_.clear();
    margins_at_ = 0;
    return true;
}

bool LinearSum::line_derivatives(double t, Span out) {
    linalg::axpy(t - margins_at_, moves_, margins_);
    margins_at_ = t;
    const auto add_block = [&](Lane &lane, Range rows) {
        const LossBatch batch = batch_of(rows, lane);
        lane.evaluated = model_.loss->evaluate(batch);
        const auto move = [&](Index k) { return ConstSpan(&moves_[k * own_components_ + rows.begin], rows.size()); };
        for (Index k = 0; k < shape_.outputs; ++k) std::ranges::copy(move(k), factors_of(lane)[k]);
        apply_row_hessians(rows, lane);
        for (Index k = 0; k < shape_.outputs; ++k) {
            const Span weighted(lane.values.data(), rows.size());
            if (!weights_.empty()) linalg::multiply_each(move(k), weights().subspan(rows.begin, rows.size()), weighted);
            const ConstSpan along = weights_.empty() ? move(k) : weighted;
            lane.total[0] += linalg::dot(along, {batch.slopes[k], along.size()});
            lane.total[1] += linalg::dot(along, {factors_of(lane)[k], along.size()});
        }
    };
    return !std::isnan(over_blocks(add_block, out));
}

bool LinearSum::add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) {
    monitor_.spend(static_cast<double>(which.size()));
    const Index outputs = shape_.outputs;
    double *margins = lanes_[0].factors.data();
    Vector slopes(outputs);
    for (std::size_t drawn = 0; drawn < which.size(); ++drawn) {
        const Index row = which[drawn];
        margins_of(x, false, {row, row + 1}, {margins, 1});
        for (Index k = 0; k < outputs && !model_.offsets.empty(); ++k) margins[k] += model_.offsets[row * outputs + k];
        if (!model_.loss->row_slopes(margins, model_.targets[row], slopes.data())) {
            monitor_.note_failure(text("the loss could not be evaluated for component (row) ", row));
            return false;
        }
        linalg::scale(factors[drawn] * weight(row), slopes);
        linalg::add_transposed(matrix_, {row, row + 1}, outputs, {slopes.data(), 1}, {out.data(), shape_.columns});
        if (shape_.intercept) linalg::axpy(1, slopes, out.last(outputs));
    }
    return true;
}

} // namespace hybvr
