#include "problem/callbacks/callback_sum.hpp"

#include "linalg/vector.hpp"
#include "problem/callbacks/probes.hpp"
#include "problem/callbacks/secant_sum.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr {
namespace {

// The nominal cost of a call of the callback, in nanoseconds, beside one for each entry of its gradient.
constexpr double call_overhead = 20;
// Each batch of a pass takes one probe, so a lane makes at least this many batches in order to use all the probes.
constexpr Index least_probed_batches = 32;
// Only the order of magnitude matters in a rough mean of the L_i, so a few components are enough.
constexpr Index rough_mean_components = 4;

} // namespace

// Checks that an operation fits the pass limit, and adds its calls to the monitor when it ends, even by an exception.
class CallbackSum::Counting {
  public:
    Counting(CallbackSum &sum, double at_most) : sum_(sum) { sum.monitor_.afford(at_most); }
    Counting(const Counting &) = delete;
    Counting &operator=(const Counting &) = delete;
    ~Counting() {
        for (Lane &lane : sum_.lanes_)
            sum_.monitor_.count(static_cast<double>(lane.base.take_calls() + lane.shifted.take_calls()));
    }

  private:
    CallbackSum &sum_;
};

CallbackSum::CallbackSum(const Problem &problem, Monitor &monitor, Workers &workers)
    : problem_(problem), monitor_(monitor), workers_(workers),
      products_(problem.hessian_product, "Hessian product", problem.components, monitor),
      preconditioner_(problem.preconditioner, "preconditioner", 0, monitor) {
    require(static_cast<bool>(problem.gradient), "the problem has no gradient; call hybvr_problem_set_gradient first");
    // A callback's cost is unknown, so one that is thread-safe gets all the threads, however small the problem is.
    const Index threads = problem.gradient.has(HYBVR_THREAD_SAFE) ? workers.count() : 1;
    for (int worker = 0; worker < std::clamp<Index>(own_components(), 1, threads); ++worker)
        lanes_.push_back({{problem, monitor, worker}, {problem, monitor, worker}, Vector(problem.dimension)});
}

Vector CallbackSum::statistics() {
    const GradientCallback &callback = problem_.gradient;
    const auto count = static_cast<double>(own_components());
    const Index width =
        callback.sparse != nullptr ? std::min(callback.capacity, problem_.dimension) : problem_.dimension;
    return {count, count * static_cast<double>(width), callback.has(HYBVR_GIVES_VALUE) ? 0.0 : 1.0};
}

void CallbackSum::adopt(ConstSpan totals) {
    shape_.components = static_cast<Index>(totals[0]);
    shape_.dimension = problem_.dimension;
    shape_.pass_cost = totals[1] + call_overhead * totals[0];
    shape_.density = totals[1] / totals[0] / static_cast<double>(problem_.dimension);
    shape_.gives_values = totals[2] == 0;
    require(shape_.components > 0, "the problem has no components");
    products_.set_share(static_cast<double>(own_components()) / totals[0]);
}

bool CallbackSum::run_pass(Point &point, const Extras &extras) {
    const Counting counting(*this, static_cast<double>(own_components()) *
                                       (extras.secants.empty() ? 1 : Secants::most_passes));
    workers_.run(static_cast<int>(lanes_.size()), [&](int part) { sweep(part, point.x, extras); });
    if (!std::ranges::all_of(lanes_, &Lane::evaluated)) return false;

    const double share = 1 / static_cast<double>(shape_.components);
    std::swap(point.gradient, lanes_[0].gradient);
    if (share < 1) linalg::scale(share, point.gradient);
    for (const Lane &lane : std::span(lanes_).subspan(1)) linalg::axpy(share, lane.gradient, point.gradient);
    point.smooth = shape_.gives_values ? 0 : unknown;
    for (const Lane &lane : lanes_) point.smooth += share * lane.value;
    if (linalg::all_finite(point.gradient) && !std::isinf(point.smooth)) return true;
    monitor_.note_failure("the sum of the gradient callback's outputs overflowed");
    return false;
}

bool CallbackSum::evaluate_and_measure(Point &point, Curvature &request) {
    monitor_.afford(Secants::most_passes * static_cast<double>(own_components())); // or calibrating would be wasted
    const ConstSpan first_probe = ConstSpan(request.probes).first(shape_.dimension);
    const double length =
        request.calibrate ? calibrate_probe(*this, own_components(), domain(), point.x, first_probe) : 1;
    const ProbePoints probes(point.x, request.probes, length, domain());
    std::vector<SecantSum> secants;
    secants.reserve(lanes_.size());
    for (Lane &lane : lanes_) secants.emplace_back(request, probes, shape_.components, lane.shifted);
    if (!run_pass(point, {.secants = secants})) return false;
    request.matrix.clear();
    request.response = {};
    request.least_ratio = infinity;
    for (SecantSum &part : secants) part.add_to(request);
    return true;
}

// The first lane writes straight into the table, whose storage is so reused from pass to pass.
bool CallbackSum::evaluate_and_keep(Point &point, Index most_entries, GradientTable &table) {
    std::swap(table, lanes_[0].kept);
    const bool evaluated = run_pass(point, {.kept_entries = most_entries});
    std::swap(table, lanes_[0].kept);
    for (Lane &lane : std::span(lanes_).subspan(1)) table.append(std::exchange(lane.kept, {}));
    if (table.entries() > most_entries) table = {};
    return evaluated;
}

void CallbackSum::sweep(int part, ConstSpan x, const Extras &extras) {
    Lane &lane = lanes_[part];
    const Range range = Range{0, own_components()}.part(part, static_cast<int>(lanes_.size()));
    SecantSum *secants = extras.secants.empty() ? nullptr : &extras.secants[part];
    lane.gradient.assign(x.size(), 0);
    lane.kept.clear();
    // A lane gives up early once its rows so far are this many times too long for all to fit.
    constexpr double hopeless_excess = 2;
    constexpr Index rows_to_judge_by = 64;
    const double entries_per_row = static_cast<double>(extras.kept_entries) / static_cast<double>(own_components());
    bool keeps = extras.kept_entries > 0;
    const Index most = secants != nullptr ? std::max<Index>(1, range.size() / least_probed_batches) : range.size();
    std::vector<Index> indices(std::min(lane.base.batch_size(), most));
    double value = 0;
    double lost = 0; // compensated summation (Kahan 1965), since line searches compare sums that agree to many digits
    lane.evaluated = false;
    for (Index begin = range.begin; begin < range.end; begin += std::ssize(indices)) {
        const std::span batch = std::span(indices).first(std::min<Index>(std::ssize(indices), range.end - begin));
        std::iota(batch.begin(), batch.end(), begin);
        if (!lane.base.evaluate(batch, x, shape_.gives_values)) return;
        double addend = lost;
        for (Index k = 0; k < std::ssize(batch); ++k) {
            const ComponentGradient gradient = lane.base[k];
            gradient.add_to(1, lane.gradient);
            addend += gradient.value;
            if (keeps) lane.kept.append(gradient);
        }
        const auto judged = static_cast<double>(std::min(lane.kept.rows() + rows_to_judge_by, range.size()));
        keeps = keeps && static_cast<double>(lane.kept.entries()) <= hopeless_excess * entries_per_row * judged;
        const double before = value;
        value += addend;
        lost = addend - (value - before);
        if (secants != nullptr) secants->add(batch, lane.base);
    }
    lane.value = value;
    lane.evaluated = true;
}

bool CallbackSum::measure(ConstSpan x, Curvature &request) {
    Point point(shape_.dimension);
    std::copy(x.begin(), x.end(), point.x.begin());
    return evaluate_and_measure(point, request);
}

bool CallbackSum::add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) {
    const Counting counting(*this, static_cast<double>(which.size()));
    GradientCalls &calls = lanes_[0].base;
    for (Index begin = 0; begin < std::ssize(which); begin += calls.batch_size()) {
        const Indices batch = which.subspan(begin, std::min(calls.batch_size(), std::ssize(which) - begin));
        if (!calls.evaluate(batch, x, false)) return false;
        for (Index k = 0; k < std::ssize(batch); ++k) calls[k].add_to(factors[begin + k], out);
    }
    return true;
}

const Regulariser &CallbackSum::domain() { return domain_ ? *domain_ : domain_.emplace(problem_, 1, monitor_); }

bool CallbackSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    out.each = problem_.lipschitz;
    if (out.each.empty()) {
        const Index count = mean_only ? std::min<Index>(own_components(), rough_mean_components) : own_components();
        LipschitzProbe probe(lanes_[0].base, lanes_[0].shifted, domain(), x);
        for (Index k = 0; k < count; ++k) {
            const Counting counting(*this, LipschitzProbe::most_calls);
            out.each.push_back(probe.estimate(k * own_components() / count));
            if (!std::isfinite(out.each.back())) return false;
        }
        // Curvature here says little about curvature elsewhere, so no component is taken to be below average.
        out.summarise();
        for (double &constant : out.each) constant = std::max(constant, out.mean);
    }
    out.summarise();
    return true;
}

} // namespace hybvr
