#include "problem/distributed/shard.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace hybvr {
namespace {

using Operation = Request::Operation;

// What follows an answer's own numbers: the gradients evaluated, the arithmetic done, the ranks that could not
// evaluate, and the team's count of failures.
namespace trailer {
enum { gradients, arithmetic, unevaluated, failures, size };
} // namespace trailer
// The length of a Curvature::Response. It ends the answer to an evaluation, and is the whole answer to a measurement.
constexpr Index response_size = 3;

// Sums symmetric matrices of this side, which lie one after another, by their lower triangles alone.
void sum_symmetric(Team &team, Index side, Span matrices) {
    const Index columns = std::ssize(matrices) / side;
    const auto lower = [&](Index column) {
        return matrices.subspan(column * side + column % side, side - column % side);
    };
    double *end = matrices.data();
    for (Index column = 0; column < columns; ++column) {
        std::memmove(end, lower(column).data(), lower(column).size_bytes());
        end += lower(column).size();
    }
    team.sum({matrices.data(), end});
    if (!team.leads()) return;
    for (Index column = columns - 1; column >= 0; --column) {
        end -= lower(column).size();
        std::memmove(lower(column).data(), end, lower(column).size_bytes());
    }
    for (Index first = 0; first < columns; first += side)
        linalg::mirror_lower(side, matrices.subspan(first * side, side * side));
}

} // namespace

Shard::Shard(OwnSum &own, Monitor &own_monitor, Monitor &monitor, Team &team)
    : own_monitor_(own_monitor), monitor_(monitor), team_(team),
      channel_(team, 2 * own.shape().dimension + Index{note_bytes / 4}),
      answer_(2 * own.shape().dimension + Index{part_slots} + trailer::size) {
    levels_[0] = {&own, Point(own.shape().dimension)};
}

bool Shard::ask(Request request) {
    if (std::ranges::equal(request.x, levels_.at(request.depth).point.x)) request.x = {};
    if (request.curvature != nullptr) {
        request.v = request.curvature->probes;
        request.seed = request.curvature->seed;
    }
    return respond(channel_.send(request));
}

// Each four bytes of the note are sent as a double with that integer value. Raw bytes could form a NaN, which the
// caller's reduction need not preserve.
void Shard::tell(const Message &message) {
    std::array<double, note_bytes / 4> numbers{};
    const std::size_t size = std::min(message.note.size(), note_bytes);
    std::memcpy(note_.data(), message.note.data(), size);
    std::ranges::copy(note_, numbers.begin());
    channel_.send({.x = message.x, .v = ConstSpan(numbers).first((size + 3) / 4), .number = message.last ? 1.0 : 0.0});
}

Shard::Message Shard::serve() {
    for (Curvature curvature;;) {
        try {
            const Request request = channel_.receive(curvature);
            if (request.operation == Operation::message) {
                std::ranges::copy(request.v, note_.begin());
                return {request.x, {reinterpret_cast<unsigned char *>(note_.data()), note_bytes}, request.number != 0};
            }
            respond(request);
        } catch (...) {
            // Rank 0 has the same error and decides what follows, so this rank goes on serving while it can be reached.
            if (team_.broken()) throw;
        }
    }
}

bool Shard::respond(const Request &request) {
    Level &level = levels_.at(request.depth);
    std::ranges::copy(request.x, level.point.x.begin());
    if (request.curvature != nullptr && level.sum->local_linear() != nullptr) divide_sample(level, *request.curvature);
    const Index size = answer_size(request);
    const Span sums = Span(answer_).first(size + trailer::size);
    const Span counts = sums.last(trailer::size);
    bool evaluated = false;
    const auto own_part = [&] {
        own_monitor_.tally = {};
        own_monitor_.poll();
        std::ranges::fill(sums, 0);
        evaluated = answer_own(request, sums.first(size));
        counts[trailer::gradients] = own_monitor_.tally.gradients;
        counts[trailer::arithmetic] = own_monitor_.tally.arithmetic;
        counts[trailer::unevaluated] = evaluated ? 0 : 1;
    };
    team_.sum_after(own_part, sums);
    monitor_.count(counts[trailer::gradients]);
    monitor_.charge(counts[trailer::arithmetic]);
    if (counts[trailer::unevaluated] > 0) {
        note_unevaluated(evaluated);
        return false;
    }
    if (request.operation == Operation::smoothness) {
        answer_[1] = largest_lipschitz_;
        team_.max({&answer_[1], 1});
    }
    if (request.curvature == nullptr) return true;
    request.curvature->response = {sums[size - 3], sums[size - 2], sums[size - 1]};
    return gather_curvature(*level.sum, *request.curvature);
}

// Divides a Hessian's sample of rows among the ranks: half by their numbers of rows, and half by their total importance
// scores. Numbers alone would not do, since data sorted by label can give ranks curvatures that differ by any factor.
void Shard::divide_sample(Level &level, Curvature &curvature) {
    LinearSum &rows = *level.sum->local_linear();
    const auto components = static_cast<double>(rows.shape().components);
    curvature.portion = 1;
    if (curvature.form == Curvature::Form::diagonal || curvature.sample >= components) return;
    double own_score = 0;
    std::array<double, 2> total{};
    team_.sum_after([&] { total[0] = own_score = rows.sampled_hessian().total_score(level.point.x); }, total);
    const double by_rows = static_cast<double>(rows.own_components()) / components;
    curvature.portion = std::isnormal(total[0]) ? (by_rows + own_score / total[0]) / 2 : by_rows;
}

// Tells all ranks why the lowest rank that could not evaluate failed. The reason is sent as an error, and caught here.
void Shard::note_unevaluated(bool evaluated) {
    try {
        team_.agree([&] {
            if (!evaluated) fail(HYBVR_NOT_FINITE, own_monitor_.failure());
        });
    } catch (const Error &error) {
        if (error.status() != HYBVR_NOT_FINITE) throw;
        monitor_.note_failure(error.what());
    }
}

Index Shard::answer_size(const Request &request) const {
    const SumShape &shape = own_sum(request.depth).shape();
    switch (request.operation) {
    case Operation::evaluate:
        return 1 + shape.dimension + response_size;
    case Operation::measure:
        return response_size;
    case Operation::sample_difference:
    case Operation::hessian_product:
    case Operation::callers_product:
        return shape.dimension;
    case Operation::intercept_model:
        return 1 + 2 * shape.outputs;
    case Operation::mean_squares:
        return Dual::first_column_square + shape.columns;
    case Operation::line_derivatives:
        return 2;
    case Operation::update_multipliers:
        return Kinks::means;
    case Operation::select_columns:
    case Operation::thin_rows:
    case Operation::drop_spent_rows:
        return part_slots;
    default:
        return 1;
    }
}

// Rank 0 asks only for what its own share offers, and all ranks have the same kind of sum.
bool Shard::answer_own(const Request &request, Span out) {
    auto &[sum, point] = levels_.at(request.depth);
    Curvature *const curvature = request.curvature;
    if (curvature != nullptr) curvature->probes.assign(request.v.begin(), request.v.end());
    Smoothness constants;
    switch (request.operation) {
    case Operation::evaluate:
        if (!(curvature != nullptr ? sum->secants()->evaluate_and_measure(point, *curvature) : sum->evaluate(point)))
            return false;
        out[0] = point.smooth;
        std::ranges::copy(point.gradient, out.begin() + 1);
        break;
    case Operation::measure:
        if (!(sum->hessian() != nullptr ? sum->hessian()->measure(point.x, *curvature)
                                        : sum->secants()->measure(point.x, *curvature)))
            return false;
        break;
    case Operation::smoothness: // this answers with the mean; `respond` adds the largest, by a maximum
        if (!sum->smoothness(point.x, request.number != 0, constants)) return false;
        out[0] =
            constants.mean * static_cast<double>(sum->own_components()) / static_cast<double>(sum->shape().components);
        largest_lipschitz_ = constants.largest;
        return true;
    case Operation::sample_difference: // the snapshot is sent as x, since an unchanged x is not sent again
        return sum->batches()->sample_difference(request.v, point.x, request.number, request.seed, out);
    case Operation::hessian_product:
        sum->hessian()->multiply(point.x, request.v, request.every, out);
        return true;
    case Operation::callers_product:
        return sum->hessian_products()->apply(point.x, request.v, out);
    case Operation::intercept_model:
        return sum->intercepts()->intercept_model(point.x, out);
    case Operation::dual_slack:
        out[0] = sum->dual()->slack(point.x, request.v, request.every, request.number);
        return true;
    case Operation::mean_squares: // the sum of the ranks' largest curvatures bounds the largest of all
        sum->dual()->mean_squares(point.x, out);
        return true;
    case Operation::enter_line:
        return sum->line_model()->enter_line(point.x, request.v);
    case Operation::line_derivatives:
        return sum->line_model()->line_derivatives(request.number, out);
    case Operation::smooth:
        sum->kinks()->smooth(request.number);
        return true;
    case Operation::update_multipliers:
        sum->kinks()->update_multipliers(point.x, out);
        return true;
    default:
        make_part(request, out);
        return true;
    }
    if (curvature != nullptr) {
        const auto [energy, change, gradient] = curvature->response;
        std::ranges::copy(std::array{energy, change, gradient}, out.end() - response_size);
    }
    return true;
}

void Shard::make_part(const Request &request, Span out) {
    const Level &whole = levels_.at(request.depth);
    Level &level = levels_.at(request.depth + 1);
    LinearSum &rows = *whole.sum->local_linear();
    const bool same_columns = request.operation != Operation::select_columns;
    LinearSum *part = nullptr;
    if (!same_columns)
        part = rows.scan_columns(std::vector<Index>(request.v.begin(), request.v.end()), request.number);
    else if (request.operation == Operation::thin_rows)
        part = rows.sampled_hessian().thinned_sum(whole.point.x, request.v, request.seed, request.number);
    else if (FiniteSum *relaxed = rows.dual()->without_spent_rows(whole.point.x, request.number))
        part = relaxed->local_linear();
    out[part != nullptr ? ranks_with_part : ranks_without] = 1;
    // A rank that has no rows to leave out answers from all of them.
    level.sum = part != nullptr ? part : whole.sum;
    const SumShape &shape = level.sum->shape();
    level.point = same_columns ? whole.point : Point(shape.dimension);
    if (same_columns || part == nullptr) return;
    out[pass_cost] = shape.pass_cost;
    out[gram_work] = shape.pass_cost * part->hessian()->traits().block_cost;
}

bool Shard::gather_curvature(FiniteSum &sum, Curvature &curvature) {
    const SumShape &shape = sum.shape();
    if (curvature.form == Curvature::Form::diagonal)
        team_.sum(curvature.matrix);
    else
        sum_symmetric(team_, curvature.form == Curvature::Form::dense ? shape.dimension : shape.columns + 1,
                      curvature.matrix);
    if (sum.secants() != nullptr) {
        double negated = -curvature.least_ratio;
        team_.max({&negated, 1});
        curvature.least_ratio = -negated;
    }
    return team_.leads() && linalg::all_finite(curvature.matrix);
}

} // namespace hybvr
