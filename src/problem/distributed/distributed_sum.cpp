#include "problem/distributed/distributed_sum.hpp"

#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {

using Operation = Request::Operation;

DistributedSum::DistributedSum(Shard &shard, Monitor &monitor, Index depth)
    : shard_(shard), monitor_(monitor), depth_(depth) {
    shape_ = shard.own_shape(depth);
    shape_.distributed = true;
}

bool DistributedSum::ask(Request request, Span out) {
    request.depth = depth_;
    if (!shard_.ask(request)) return false;
    std::copy_n(shard_.answer().begin(), out.size(), out.begin());
    return true;
}

bool DistributedSum::evaluate(Point &point, Curvature *curvature) {
    afford(curvature != nullptr && !shape_.linear ? 3 : 1);
    if (!ask({.operation = Operation::evaluate, .x = point.x, .curvature = curvature}, {&point.smooth, 1}))
        return false;
    std::ranges::copy(shard_.answer().subspan(1, shape_.dimension), point.gradient.begin());
    return linalg::all_finite(point.gradient);
}

bool DistributedSum::measure(ConstSpan x, Curvature &curvature) {
    afford(shape_.linear ? 0 : 3);
    return ask({.operation = Operation::measure, .x = x, .curvature = &curvature});
}

bool DistributedSum::add_gradients(Indices /*which*/, ConstSpan /*factors*/, ConstSpan /*x*/, Span /*out*/) {
    fail(HYBVR_INTERNAL_ERROR, "single components were asked of a distributed sum");
}

bool DistributedSum::smoothness(ConstSpan x, bool rough, Smoothness &out) {
    afford(shape_.linear || rough ? 0 : 2);
    if (!ask({.operation = Operation::smoothness, .x = x, .number = rough ? 1.0 : 0.0})) return false;
    out = {{}, shard_.answer()[0], shard_.answer()[1]};
    return true;
}

bool DistributedSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) {
    afford(2 * share);
    return ask({.operation = Operation::sample_difference, .x = snapshot, .v = x, .number = share, .seed = seed}, out);
}

void DistributedSum::hessian_product(ConstSpan x, ConstSpan v, Index every, Span out) {
    afford(1 / static_cast<double>(every));
    ask({.operation = Operation::hessian_product, .x = x, .v = v, .every = every}, out);
}

bool DistributedSum::intercept_model(ConstSpan x, Span out) {
    return ask({.operation = Operation::intercept_model, .x = x}, out);
}

double DistributedSum::dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale) {
    double slack = infinity;
    ask({.operation = Operation::dual_slack, .x = x, .v = correction, .number = scale, .every = every}, {&slack, 1});
    return slack;
}

void DistributedSum::mean_squares(ConstSpan x, Span out) { ask({.operation = Operation::mean_squares, .x = x}, out); }

bool DistributedSum::enter_line(ConstSpan x, ConstSpan step) {
    return ask({.operation = Operation::enter_line, .x = x, .v = step});
}

bool DistributedSum::line_derivatives(double t, Span out) {
    return ask({.operation = Operation::line_derivatives, .number = t}, out);
}

FiniteSum *DistributedSum::select_columns(Indices columns, double memory_bytes) {
    const Vector numbers(columns.begin(), columns.end());
    std::array<double, Shard::part_slots> answer{};
    ask({.operation = Operation::select_columns, .v = numbers, .number = memory_bytes}, answer);
    if (answer[Shard::ranks_without] > 0) return nullptr;
    part_ = std::make_unique<DistributedSum>(shard_, monitor_, depth_ + 1);
    part_->shape_.pass_cost = answer[Shard::pass_cost];
    part_->shape_.gram_cost = answer[Shard::gram_work] / answer[Shard::pass_cost];
    return part_.get();
}

FiniteSum *DistributedSum::thin_rows(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) {
    return ask_for_rows(
        {.operation = Operation::thin_rows, .x = x, .v = inverse_ridge, .number = memory_bytes, .seed = seed});
}

FiniteSum *DistributedSum::drop_spent_rows(ConstSpan x, double remainder) {
    return ask_for_rows({.operation = Operation::drop_spent_rows, .x = x, .number = remainder});
}

// A rank that makes no such part answers from all its rows.
FiniteSum *DistributedSum::ask_for_rows(const Request &request) {
    std::array<double, Shard::part_slots> answer{};
    ask(request, answer);
    if (answer[Shard::ranks_with_part] == 0) return nullptr;
    part_ = std::make_unique<DistributedSum>(shard_, monitor_, depth_ + 1);
    return part_.get();
}

} // namespace hybvr
