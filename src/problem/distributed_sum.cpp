#include "problem/distributed_sum.hpp"

#include "linalg/random.hpp"
#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// After an answer's own numbers: the gradients evaluated, the arithmetic done, and the team's count of failures.
constexpr Index trailer = 3;
// Stands for "cannot be evaluated" on its way through the team, which carries only errors.
constexpr hybvr_status not_evaluated = -1000;

} // namespace

DistributedSum::DistributedSum(FiniteSum &own, Monitor &own_monitor, Monitor &monitor, Team &team)
    : own_(own), own_monitor_(own_monitor), monitor_(monitor), team_(team),
      request_(slot_count + own.shape().dimension), answer_(2 * own.shape().dimension + 4 + trailer),
      point_(own.shape().dimension) {
    shape_ = own.shape();
    shape_.distributed = true;
}

bool DistributedSum::ask(Operation wanted, ConstSpan x, ConstSpan v, double argument, std::uint64_t random_seed,
                         Curvature *curvature) {
    std::fill_n(request_.begin(), slot_count, 0);
    request_[operation] = static_cast<double>(wanted);
    request_[number] = argument;
    request_[form] = -1;
    if (curvature != nullptr) {
        random_seed = curvature->seed;
        request_[form] = static_cast<double>(curvature->form);
        request_[precision] = static_cast<double>(curvature->precision);
        request_[sample] = std::min(curvature->sample, static_cast<double>(shape_.components));
        request_[calibrate] = curvature->calibrate ? 1 : 0;
        request_[probe_count] = static_cast<double>(curvature->probes.size());
    }
    request_[seed] = static_cast<double>(random_seed >> 11U);
    const bool moved = !std::equal(x.begin(), x.end(), point_.x.begin());
    request_[x_follows] = v.empty() ? -1 : moved ? 1 : 0;
    std::copy(x.begin(), x.end(), point_.x.begin());
    const ConstSpan first = v.empty() ? x : v;
    std::copy(first.begin(), first.end(), payload().begin());
    team_.broadcast(request_);
    Curvature none;
    receive_rest(curvature != nullptr ? *curvature : none);
    return wanted == Operation::message || answer(curvature != nullptr ? *curvature : none);
}

void DistributedSum::receive_rest(Curvature &curvature) {
    if (request_[x_follows] < 0) std::copy(payload().begin(), payload().end(), point_.x.begin());
    if (request_[x_follows] > 0) team_.broadcast(point_.x);
    if (request_[form] < 0) return;
    curvature.form = static_cast<Curvature::Form>(request_[form]);
    curvature.precision = static_cast<Precision>(request_[precision]);
    curvature.sample = request_[sample];
    curvature.seed = Random(static_cast<std::uint64_t>(request_[seed]), team_.rank()).bits();
    curvature.calibrate = request_[calibrate] != 0;
    curvature.probes.resize(static_cast<Index>(request_[probe_count]));
    if (!curvature.probes.empty()) team_.broadcast(curvature.probes);
}

Index DistributedSum::answer_size() const {
    switch (requested()) {
    case Operation::evaluate:
        return 4 + shape_.dimension;
    case Operation::measure:
        return 4;
    case Operation::difference:
    case Operation::product:
        return shape_.dimension;
    case Operation::intercepts:
        return 1 + 2 * shape_.outputs;
    default:
        return 1;
    }
}

bool DistributedSum::answer_own(Curvature &curvature, Span out) {
    const ConstSpan x = point_.x;
    Smoothness constants;
    switch (requested()) {
    case Operation::evaluate:
        if (!own_.evaluate(point_, request_[form] < 0 ? nullptr : &curvature)) return false;
        std::copy(point_.gradient.begin(), point_.gradient.end(), out.begin() + 4);
        break;
    case Operation::measure:
        if (!own_.measure(x, curvature)) return false;
        break;
    case Operation::smoothness:
        if (!own_.smoothness(x, request_[number] != 0, constants)) return false;
        out[0] = constants.mean * static_cast<double>(own_.own_components()) / static_cast<double>(shape_.components);
        largest_lipschitz_ = constants.largest;
        return true;
    case Operation::difference:
        return own_.sample_difference(payload(), x, request_[number],
                                      Random(static_cast<std::uint64_t>(request_[seed]), team_.rank()).bits(), out);
    case Operation::product:
        own_.hessian_product(x, payload(), 1, out);
        return true;
    case Operation::intercepts:
        return own_.intercept_model(x, out);
    default:
        out[0] = own_.dual_slack(x, payload(), 1, request_[number]);
        return true;
    }
    const Curvature::Response &response = curvature.response;
    std::ranges::copy(std::array{point_.smooth, response.energy, response.change, response.gradient}, out.begin());
    return true;
}

bool DistributedSum::answer(Curvature &curvature) {
    const Index size = answer_size();
    const Span sums = Span(answer_).first(size + trailer);
    try {
        team_.sum_after(
            [&] {
                own_monitor_.tally = {};
                own_monitor_.poll();
                if (!answer_own(curvature, sums.first(size))) fail(not_evaluated, own_monitor_.failure());
                sums[size] = own_monitor_.tally.gradients;
                sums[size + 1] = team_.leads() ? own_monitor_.tally.arithmetic : 0;
            },
            sums);
    } catch (const Error &error) {
        if (error.status() != not_evaluated) throw;
        monitor_.count(sums[size]);
        monitor_.note_failure(error.what());
        return false;
    }
    monitor_.count(sums[size]);
    monitor_.charge(sums[size + 1]);
    if (requested() == Operation::smoothness) team_.max({&largest_lipschitz_, 1});
    return request_[form] < 0 || gather_curvature(curvature);
}

bool DistributedSum::gather_curvature(Curvature &curvature) {
    curvature.response = {answer_[1], answer_[2], answer_[3]};
    team_.sum(curvature.matrix);
    if (!shape_.linear) {
        double negated = -curvature.least_ratio;
        team_.max({&negated, 1});
        curvature.least_ratio = -negated;
    }
    return linalg::all_finite(curvature.matrix);
}

void DistributedSum::send(ConstSpan x, Bytes &note) {
    ask(Operation::message, x, {}, static_cast<double>(note.size()));
    team_.broadcast(note);
}

void DistributedSum::serve_until_message(Span x, Bytes &note) {
    Curvature curvature;
    for (team_.broadcast(request_); requested() != Operation::message; team_.broadcast(request_)) {
        receive_rest(curvature);
        try {
            answer(curvature);
        } catch (const Error &) {
            // Rank 0 has the same error, and will say what comes of it.
            if (team_.broken()) throw;
        }
    }
    receive_rest(curvature);
    std::copy(point_.x.begin(), point_.x.end(), x.begin());
    note.resize(static_cast<Index>(request_[number]));
    team_.broadcast(note);
}

bool DistributedSum::evaluate(Point &point, Curvature *curvature) {
    monitor_.afford(static_cast<double>(shape_.components) * (curvature != nullptr && !shape_.linear ? 2 : 1));
    if (!ask(Operation::evaluate, point.x, {}, 0, 0, curvature)) return false;
    point.smooth = answer_[0];
    std::copy_n(answer_.begin() + 4, shape_.dimension, point.gradient.begin());
    return linalg::all_finite(point.gradient);
}

bool DistributedSum::measure(ConstSpan x, Curvature &curvature) {
    monitor_.afford(shape_.linear ? 0 : 2 * static_cast<double>(shape_.components));
    return ask(Operation::measure, x, {}, 0, 0, &curvature);
}

bool DistributedSum::add_gradients(Indices /*which*/, ConstSpan /*factors*/, ConstSpan /*x*/, Span /*out*/) {
    fail(HYBVR_INTERNAL_ERROR, "single components were asked of a distributed sum");
}

bool DistributedSum::smoothness(ConstSpan x, bool rough, Smoothness &out) {
    if (!ask(Operation::smoothness, x, {}, rough ? 1 : 0)) return false;
    out = {{}, answer_[0], largest_lipschitz_};
    return true;
}

bool DistributedSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t random_seed,
                                       Span out) {
    monitor_.afford(2 * share * static_cast<double>(shape_.components));
    if (!ask(Operation::difference, snapshot, x, share, random_seed)) return false;
    std::copy_n(answer_.begin(), out.size(), out.begin());
    return true;
}

void DistributedSum::hessian_product(ConstSpan x, ConstSpan v, Index /*every*/, Span out) {
    monitor_.afford(static_cast<double>(shape_.components));
    ask(Operation::product, x, v);
    std::copy_n(answer_.begin(), out.size(), out.begin());
}

bool DistributedSum::intercept_model(ConstSpan x, Span out) {
    if (!ask(Operation::intercepts, x)) return false;
    std::copy_n(answer_.begin(), out.size(), out.begin());
    return true;
}

double DistributedSum::dual_slack(ConstSpan x, ConstSpan correction, Index /*every*/, double scale) {
    return ask(Operation::slack, x, correction, scale) ? answer_[0] : infinity;
}

} // namespace hybvr
