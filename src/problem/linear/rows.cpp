#include "problem/linear/rows.hpp"

#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// The loss and its derivatives cost about as much for one row as this many stored values do.
constexpr Index entries_per_loss = 10;
// With fewer multiply-adds in a sweep, a solve is over before a thread has paid for its start.
constexpr double operations_worth_a_thread = 5e5;

} // namespace

LinearRows::LinearRows(const LinearModel &linear_model, Matrix matrix, const SumShape &sum_shape,
                       Monitor &solve_monitor, Workers &solve_workers)
    : model(linear_model), shape(sum_shape), monitor(solve_monitor), workers(solve_workers), matrix_(std::move(matrix)),
      targets_per_row_(model.loss->targets_per_row()) {
    allocate();
}

void LinearRows::replace_matrix(Matrix matrix) {
    matrix_ = std::move(matrix);
    allocate();
}

void LinearRows::allocate() {
    block_ = std::clamp<Index>(linalg::block_rows(matrix_, model.outputs), 1, std::max<Index>(count(), 1));
    const double operations =
        static_cast<double>(model.outputs) * static_cast<double>(matrix_.entries + entries_per_loss * count());
    const bool divisible = linalg::has_row_ranges(matrix_) && loss().thread_safe();
    lanes_.resize(divisible && operations >= operations_worth_a_thread ? workers.parts_for(operations) : 1);
    for (Lane &lane : lanes_) {
        lane.worker = static_cast<int>(&lane - lanes_.data());
        lane.values.resize(block_);
        lane.factors.resize(block_ * model.outputs);
    }
    ones_.assign(block_, 1);
    for (Scratch *numbers : {&margins_, &slopes_, &curvatures_}) numbers->resize(count() * model.outputs);
}

ConstSpan LinearRows::weights_of(Range rows) const {
    return weights.empty() ? ConstSpan(ones_).first(rows.size()) : ConstSpan(weights).subspan(rows.begin, rows.size());
}

void LinearRows::apply_weights(Range rows, Span numbers) const {
    if (!weights.empty()) linalg::multiply_each(numbers, weights_of(rows), numbers);
}

double LinearRows::own_pass() const {
    return pass_share * static_cast<double>(count()) / static_cast<double>(shape.components);
}

double LinearRows::over_blocks(const std::function<void(Lane &, Range)> &task, Span out) {
    const int parts = static_cast<int>(lanes_.size());
    workers.run(parts, [&](int part) {
        Lane &lane = lanes_[part];
        lane.total.assign(out.size(), 0);
        lane.value = 0;
        lane.evaluated = true;
        const Range rows = Range{0, count()}.part(part, parts);
        for (Index begin = rows.begin; begin < rows.end && lane.evaluated; begin += block_) {
            monitor.poll();
            task(lane, {begin, std::min(begin + block_, rows.end)});
        }
    });
    const double share = 1 / static_cast<double>(shape.components);
    double value = 0;
    std::ranges::fill(out, 0);
    for (const Lane &lane : lanes_) {
        linalg::axpy(share, lane.total, out);
        value += lane.evaluated ? share * lane.value : unknown;
    }
    return value;
}

bool LinearRows::weights_are_zero(ConstSpan x) const {
    return std::ranges::all_of(x.first(shape.weight_count()), [](double entry) { return entry == 0; });
}

void LinearRows::margins_of(ConstSpan x, bool zero_weights, Range rows, Strided<double> out) const {
    if (!zero_weights) linalg::multiply(matrix_, rows, shape.outputs, {x.data(), shape.columns}, out);
    for (Index k = 0; k < shape.outputs; ++k) {
        const double intercept = shape.intercept ? x[shape.weight_count() + k] : 0;
        const Span margins(out[k], rows.size());
        if (zero_weights)
            std::ranges::fill(margins, intercept);
        else
            for (double &margin : margins) margin += intercept;
    }
}

void LinearRows::add_rows(Range rows, Lane &lane) const {
    for (Index k = 0; k < shape.outputs; ++k) {
        const Span factors(factors_of(lane)[k], rows.size());
        apply_weights(rows, factors);
        if (shape.intercept) lane.total[shape.weight_count() + k] += linalg::sum(factors);
    }
    linalg::add_transposed(matrix_, rows, shape.outputs, {lane.factors.data(), block_},
                           {lane.total.data(), shape.columns});
}

LossBatch LinearRows::batch_of(Range rows, Lane &lane) {
    return {rows.size(),
            targets(rows.begin),
            {&margins_[rows.begin], count()},
            lane.values.data(),
            {&slopes_[rows.begin], count()},
            {&curvatures_[rows.begin], count()},
            lane.worker};
}

// It finds the margins, loss and gradient of one block after another, so that the matrix is read from memory once.
double LinearRows::sweep_separately(ConstSpan x, Span gradient) {
    const Index outputs = shape.outputs;
    const bool zero_weights = weights_are_zero(x);
    const Vector &offsets = own_offsets.empty() ? model.offsets : own_offsets;
    const auto sweep_block = [&](Lane &lane, Range rows) {
        const Strided<double> margins{&margins_[rows.begin], count()};
        margins_of(x, zero_weights, rows, margins);
        for (Index k = 0; k < outputs && !offsets.empty(); ++k)
            for (Index i = 0; i < rows.size(); ++i) margins[k][i] += offsets[(rows.begin + i) * outputs + k];
        const LossBatch batch = batch_of(rows, lane);
        lane.evaluated = loss().evaluate(batch);
        if (!lane.evaluated) {
            monitor.note_failure(text("the loss callback could not be evaluated, or gave a non-finite output, "
                                      "in the batch from component (row) ",
                                      rows.begin));
            return;
        }
        const ConstSpan values(batch.values, rows.size());
        lane.value += weights.empty() ? linalg::sum(values) : linalg::dot(values, weights_of(rows));
        if (gradient.empty()) return;
        for (Index k = 0; k < outputs; ++k) std::copy_n(batch.slopes[k], rows.size(), factors_of(lane)[k]);
        add_rows(rows, lane);
    };
    return over_blocks(sweep_block, gradient);
}

// No slope is known before all the margins are, so this reads the matrix twice.
double LinearRows::sweep_with_likelihood(ConstSpan x, Span gradient) {
    const bool zero_weights = weights_are_zero(x);
    over_blocks(
        [&](Lane & /*lane*/, Range rows) {
            margins_of(x, zero_weights, rows, {&margins_[rows.begin], 0});
        },
        {});
    if (!model.offsets.empty()) linalg::axpy(1, model.offsets, margins_);
    if (!linalg::all_finite(margins_)) return unknown;
    const double value = likelihood->evaluate(margins_);
    std::ranges::copy(likelihood->expected(), curvatures_.begin());
    linalg::subtract(curvatures_, model.targets, slopes_);
    const auto add_block = [&](Lane &lane, Range rows) {
        std::copy_n(&slopes_[rows.begin], rows.size(), lane.factors.begin());
        add_rows(rows, lane);
    };
    if (!gradient.empty()) over_blocks(add_block, gradient);
    return value;
}

bool LinearRows::sweep(ConstSpan x, Span gradient, double &value) {
    visited_.clear();
    value = likelihood ? sweep_with_likelihood(x, gradient) : sweep_separately(x, gradient);
    if (!std::isfinite(value) || !linalg::all_finite(gradient)) {
        linalg::check_values(model.matrix);
        if (loss().built_in()) monitor.note_failure("the loss or its gradient overflowed; rescale the data");
        return false;
    }
    visited_.assign(x.begin(), x.end());
    return true;
}

// This sweep is not counted as a pass. A resumed solve needs it where an unbroken one does not, and both must take the
// same steps, which the counts steer.
bool LinearRows::visit(ConstSpan x) {
    double value = 0;
    return std::ranges::equal(x, visited_) || sweep(x, {}, value);
}

void LinearRows::move_margins(double factor, ConstSpan moves) {
    visited_.clear();
    linalg::axpy(factor, moves, margins_);
}

void LinearRows::copy_curvatures(const LinearRows &whole, Indices rows) {
    visited_ = whole.visited_;
    for (Index k = 0; k < model.outputs; ++k)
        for (Index a = 0; a < count(); ++a)
            curvatures_[k * count() + a] = whole.curvatures_[k * whole.count() + rows[a]];
}

RowHessian::Rows LinearRows::hessians_of(Range rows) const {
    return {rows.size(), shape.outputs, {curvatures_.data() + rows.begin, count()}};
}

void LinearRows::weighted_curvatures(Index output, Range rows, Span out) const {
    loss().hessian().diagonal(hessians_of(rows), output, out);
    apply_weights(rows, out);
}

void LinearRows::apply_hessians(Range rows, Lane &lane) const {
    loss().hessian().multiply(hessians_of(rows), factors_of(lane), Span(lane.values).first(rows.size()));
}

Vector LinearRows::model_curvatures() const {
    constexpr double share_of_largest = 1e-8;
    constexpr double least_curvature = 1e-12; // for when every row is flat
    Vector curvatures(count());
    weighted_curvatures(0, {0, count()}, curvatures);
    const double floor = std::max(share_of_largest * linalg::max_abs(curvatures), least_curvature);
    for (Index i = 0; i < count(); ++i)
        curvatures[i] = std::max(curvatures[i], weight(i) > 0 ? floor : 0) / static_cast<double>(shape.components);
    return curvatures;
}

Vector LinearRows::corrected_slopes(ConstSpan correction, Index every) {
    Vector corrected(slopes_.begin(), slopes_.end());
    const bool zero_weights = weights_are_zero(correction);
    if (likelihood) {
        if (zero_weights) return corrected;
        Vector moves(count());
        multiply(correction, moves);
        likelihood->apply_hessian(moves);
        linalg::axpy(-1, moves, corrected);
        return corrected;
    }
    const auto correct_block = [&](Lane &lane, Range rows) {
        if (rows.begin / block_ % every != 0) return;
        margins_of(correction, zero_weights, rows, factors_of(lane));
        apply_hessians(rows, lane);
        for (Index k = 0; k < shape.outputs; ++k)
            linalg::axpy(-1, {factors_of(lane)[k], static_cast<std::size_t>(rows.size())},
                         Span(corrected).subspan(k * count() + rows.begin, rows.size()));
    };
    over_blocks(correct_block, {});
    return corrected;
}

void LinearRows::multiply(ConstSpan v, Span out) {
    const Index vectors = std::ssize(out) / count();
    const auto multiply_block = [&](Lane & /*lane*/, Range rows) {
        linalg::multiply(matrix_, rows, vectors, {v.data(), shape.columns}, {&out[rows.begin], count()});
    };
    over_blocks(multiply_block, {});
}

void LinearRows::multiply_transposed(ConstSpan u, Span out) {
    const Index vectors = std::ssize(u) / count();
    const auto add_block = [&](Lane &lane, Range rows) {
        linalg::add_transposed(matrix_, rows, vectors, {&u[rows.begin], count()}, {lane.total.data(), shape.columns});
    };
    over_blocks(add_block, out);
    linalg::scale(static_cast<double>(shape.components), out);
}

Vector LinearRows::squared_norms() const {
    Vector norms(count());
    linalg::multiply_squared(matrix_, {0, count()}, Vector(shape.columns, 1).data(), norms.data());
    for (double &norm : norms) norm += shape.intercept ? 1 : 0;
    return norms;
}

} // namespace hybvr
