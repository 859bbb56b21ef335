#include "problem/distributed/distributed_sum.hpp"

#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {
namespace {

using Operation = Request::Operation;

// The passes that must fit the limit before Lipschitz constants are requested. x and one probe are usually enough.
constexpr double passes_for_smoothness = 2;

} // namespace

DistributedSum::DistributedSum(Shard &shard, Monitor &monitor, Index depth)
    : shard_(shard), monitor_(monitor), depth_(depth), own_(shard.own_sum(depth)) {
    shape_ = own_.shape();
    shape_.distributed = true;
    if (const Hessian *own_hessian = own_.hessian()) traits_ = own_hessian->traits();
}

bool DistributedSum::ask(Request request, Span out) {
    request.depth = depth_;
    if (!shard_.ask(request)) return false;
    std::copy_n(shard_.answer().begin(), out.size(), out.begin());
    return true;
}

bool DistributedSum::evaluate_with(Point &point, Curvature *request) {
    afford(request != nullptr ? Secants::most_passes : 1);
    if (!ask({.operation = Operation::evaluate, .x = point.x, .curvature = request}, {&point.smooth, 1})) return false;
    std::ranges::copy(shard_.answer().subspan(1, shape_.dimension), point.gradient.begin());
    return linalg::all_finite(point.gradient);
}

bool DistributedSum::measure(ConstSpan x, Curvature &request) {
    afford(hessian() != nullptr ? 0 : Secants::most_passes);
    return ask({.operation = Operation::measure, .x = x, .curvature = &request});
}

bool DistributedSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    afford(hessian() != nullptr || mean_only ? 0 : passes_for_smoothness);
    if (!ask({.operation = Operation::smoothness, .x = x, .number = mean_only ? 1.0 : 0.0})) return false;
    out = {{}, shard_.answer()[0], shard_.answer()[1]};
    return true;
}

bool DistributedSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) {
    afford(2 * share);
    return ask({.operation = Operation::sample_difference, .x = snapshot, .v = x, .number = share, .seed = seed}, out);
}

bool DistributedSum::apply(ConstSpan x, ConstSpan v, Span out) {
    afford(1);
    return ask({.operation = Operation::callers_product, .x = x, .v = v}, out);
}

void DistributedSum::multiply(ConstSpan x, ConstSpan v, Index every, Span out) {
    afford(1 / static_cast<double>(every));
    ask({.operation = Operation::hessian_product, .x = x, .v = v, .every = every}, out);
}

bool DistributedSum::intercept_model(ConstSpan x, Span out) {
    return ask({.operation = Operation::intercept_model, .x = x}, out);
}

void DistributedSum::smooth(double smoothing) { ask({.operation = Operation::smooth, .number = smoothing}); }

void DistributedSum::update_multipliers(ConstSpan x, Span out) {
    ask({.operation = Operation::update_multipliers, .x = x}, out);
}

double DistributedSum::slack(ConstSpan x, ConstSpan correction, Index every, double scale) {
    double total = infinity;
    ask({.operation = Operation::dual_slack, .x = x, .v = correction, .number = scale, .every = every}, {&total, 1});
    return total;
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
    part_->traits_.block_cost = answer[Shard::gram_work] / answer[Shard::pass_cost];
    return part_.get();
}

Hessian *DistributedSum::thinned(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) {
    return ask_for_rows(
        {.operation = Operation::thin_rows, .x = x, .v = inverse_ridge, .number = memory_bytes, .seed = seed});
}

FiniteSum *DistributedSum::without_spent_rows(ConstSpan x, double remainder) {
    return ask_for_rows({.operation = Operation::drop_spent_rows, .x = x, .number = remainder});
}

// Asks every rank for a sum over some of its rows. It is null if no rank makes one. Otherwise a rank that has made none
// answers the later requests from all its rows.
DistributedSum *DistributedSum::ask_for_rows(const Request &request) {
    std::array<double, Shard::part_slots> answer{};
    ask(request, answer);
    if (answer[Shard::ranks_with_part] == 0) return nullptr;
    part_ = std::make_unique<DistributedSum>(shard_, monitor_, depth_ + 1);
    return part_.get();
}

} // namespace hybvr
