#include "problem/callbacks/callback_sum.hpp"

#include "linalg/vector.hpp"
#include "problem/callbacks/secant_sum.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr {
namespace {

// The nominal cost of a call of the callback, in nanoseconds, beside one for each entry of its gradient.
constexpr double call_overhead = 20;
// Each batch of a pass takes one probe, so a lane makes at least this many batches in order to use all the probes.
constexpr Index least_probed_batches = 32;

// Curvature comes from finite differences of gradients over a short step, called a probe. Its response is the relative
// change of the gradient. A search for a length with the response Secants::probe_response takes at most so many trials.
constexpr int length_trials = 8;
// Responses between these multiples of the wanted one are good enough. The range reaches further down, since a short
// probe loses only a few digits, and a long one measures the curvature of another place.
constexpr double least_response_ratio = 1e-2;
constexpr double most_response_ratio = 10;
// Below this response, the gradient is taken to change in proportion to the length.
constexpr double linear_response = 0.1;
// A larger response may have saturated, as a logistic loss's does, so it understates how much too long the probe is.
// The probe shrinks by this factor over the response, which counts only up to a limit since it may be infinite.
constexpr double saturated_shrink = 1e-4;
constexpr double largest_counted_response = 1e4;
// A probe with no response at all was probably lost in rounding, and grows by this factor.
constexpr double unresponsive_growth = 1e6;
// A component counts as flat if it has no response after so many trials, or with a probe beyond this length.
constexpr int trials_until_flat = 2;
constexpr double flat_length = 1e11;
// The first probe of a Lipschitz constant has this length, and the next ones shrink by this factor if there is no
// gradient to compare the response with. It suits variables and gradients of about unit size.
constexpr double short_probe = 1e-3;
// Such shrinking goes on while the estimate falls below this share of the one before.
constexpr double still_falling = 0.5;
// Only orders of magnitude matter in a probe's length and in a rough mean of the L_i, so a few components are enough.
constexpr Index calibration_components = 8;
constexpr Index rough_mean_components = 4;

// The factor on a probe's length that takes it toward the wanted response, or 1 if it is near enough.
double length_correction(double response) {
    constexpr double wanted = Secants::probe_response;
    if (response > least_response_ratio * wanted && response < most_response_ratio * wanted) return 1;
    if (response == 0) return unresponsive_growth;
    if (response < linear_response) return wanted / response;
    return saturated_shrink / std::min(response, largest_counted_response);
}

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
    : problem_(problem), monitor_(monitor), workers_(workers) {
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
}

bool CallbackSum::evaluate_with(Point &point, Curvature *curvature) {
    std::optional<ProbePoints> probes;
    std::vector<SecantSum> secants;
    if (curvature != nullptr) {
        const ConstSpan first_probe = ConstSpan(curvature->probes).first(shape_.dimension);
        probes.emplace(point.x, curvature->probes, curvature->calibrate ? calibrate(point.x, first_probe) : 1);
        secants.reserve(lanes_.size());
        for (Lane &lane : lanes_) secants.emplace_back(*curvature, *probes, shape_.components, lane.shifted);
    }
    const Counting counting(*this, static_cast<double>(own_components()) * (curvature != nullptr ? 3 : 1));
    const int parts = static_cast<int>(lanes_.size());
    workers_.run(parts, [&](int part) {
        sweep(lanes_[part], Range{0, own_components()}.part(part, parts), point.x,
              secants.empty() ? nullptr : &secants[part]);
    });

    const double share = 1 / static_cast<double>(shape_.components);
    std::fill(point.gradient.begin(), point.gradient.end(), 0);
    point.smooth = shape_.gives_values ? 0 : unknown;
    for (const Lane &lane : lanes_) {
        if (!lane.evaluated) return false;
        linalg::axpy(share, lane.gradient, point.gradient);
        point.smooth += share * lane.value;
    }
    if (curvature != nullptr) {
        curvature->matrix.clear();
        curvature->response = {};
        curvature->least_ratio = infinity;
        for (SecantSum &part : secants) part.add_to(*curvature);
    }
    if (linalg::all_finite(point.gradient) && !std::isinf(point.smooth)) return true;
    monitor_.note_failure("the sum of the gradient callback's outputs overflowed");
    return false;
}

void CallbackSum::sweep(Lane &lane, Range range, ConstSpan x, SecantSum *secants) const {
    std::fill(lane.gradient.begin(), lane.gradient.end(), 0);
    const Index most = secants != nullptr ? std::max<Index>(1, range.size() / least_probed_batches) : range.size();
    std::vector<Index> indices(std::min(lane.base.batch_size(), most));
    double value = 0;
    double lost = 0; // compensated summation (Kahan 1965), since line searches compare sums that agree to many digits
    lane.evaluated = false;
    for (Index begin = range.begin; begin < range.end; begin += std::ssize(indices)) {
        const std::span batch = std::span(indices).first(std::min(std::ssize(indices), range.end - begin));
        std::iota(batch.begin(), batch.end(), begin);
        if (!lane.base.evaluate(batch, x, shape_.gives_values)) return;
        double addend = lost;
        for (Index k = 0; k < std::ssize(batch); ++k) {
            const ComponentGradient gradient = lane.base[k];
            gradient.add_to(1, lane.gradient);
            addend += gradient.value;
        }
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
    return evaluate_with(point, &request);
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

bool CallbackSum::dense_gradient(Index component, ConstSpan x, Span out) {
    std::fill(out.begin(), out.end(), 0);
    const double one = 1;
    return add_gradients({&component, 1}, {&one, 1}, x, out);
}

// The multiple of the direction that gives the wanted response from a few components. Once one length has proved too
// short and another too long, the search bisects between them on a logarithmic scale.
double CallbackSum::calibrate(ConstSpan x, ConstSpan direction) {
    const Index count = std::min<Index>(own_components(), calibration_components);
    const Index dimension = shape_.dimension;
    Vector bases(count * dimension), shifted(dimension), change(dimension);
    const auto base = [&](Index k) { return Span(bases).subspan(k * dimension, dimension); };
    for (Index k = 0; k < count; ++k)
        if (!dense_gradient(k * own_components() / count, x, base(k))) return 1;
    const double size = linalg::norm(bases);
    double length = 1;
    double too_short = 0;
    double too_long = infinity;
    for (int trial = 0; trial < length_trials && size > 0; ++trial) {
        linalg::combine(1, x, length, direction, shifted);
        double response = 0;
        for (Index k = 0; k < count && response < infinity; ++k) {
            const bool evaluated = dense_gradient(k * own_components() / count, shifted, change);
            linalg::axpy(-1, base(k), change);
            response = evaluated ? std::hypot(response, linalg::norm(change) / size) : infinity;
        }
        const double correction = length_correction(response);
        // Components that stay flat over any sensible length say nothing about the others.
        if (correction == 1 || length > flat_length) return response > 0 ? length : 1;
        (correction > 1 ? too_short : too_long) = length;
        length = too_short > 0 && too_long < infinity ? std::sqrt(too_short * too_long) : length * correction;
    }
    return too_short > 0 && too_long < infinity ? too_short : length;
}

// Estimates L_i as |u|^2 / (u . s), where u is the change of the component's gradient over a short step s against that
// gradient. By cocoercivity this is at most the true L_i. It is NaN if the component cannot be evaluated.
// `length` is the step's length, which carries over from one component to the next. `shifted` equals x on entry and on
// return, so that a sparse component costs only its non-zeros.
double CallbackSum::local_lipschitz(Index component, ConstSpan x, Span shifted, GradientDifference &change,
                                    double &length) {
    const Counting counting(*this, 1 + length_trials);
    Lane &lane = lanes_[0];
    if (!lane.base.evaluate({&component, 1}, x, false)) return unknown;
    const ComponentGradient base = lane.base[0];
    const double size = linalg::norm(base.entries);
    Vector direction(base.entries.begin(), base.entries.end());
    Random random(0, component);
    for (double &entry : direction) entry = size > 0 ? entry : random.symmetric();
    const double unit = 1 / linalg::norm(direction);
    if (!std::isfinite(unit)) return 0;
    double tried = length;
    double too_short = 0;
    double too_long = infinity;
    double found = unknown;
    for (int trial = 0; trial < length_trials; ++trial) {
        ComponentGradient{direction, base.indices}.add_to(-tried * unit, shifted);
        const bool evaluated = lane.shifted.evaluate({&component, 1}, shifted, false);
        double moved = infinity;
        double energy = 0;
        if (evaluated) {
            const ComponentGradient u = change.take(base, lane.shifted[0]);
            moved = linalg::norm(u.entries);
            for (Index k = 0; k < std::ssize(u.entries); ++k)
                energy += u.entries[k] * (shifted[u.coordinate(k)] - x[u.coordinate(k)]);
        }
        for (Index k = 0; k < std::ssize(direction); ++k) shifted[base.coordinate(k)] = x[base.coordinate(k)];
        if (moved == 0 && trial >= trials_until_flat) return 0;
        const double constant = energy > 0 ? moved / energy * moved : 0;
        // With no gradient to compare the response with, the probe shrinks until the answer stops falling.
        if (size == 0 && evaluated) {
            if (constant > still_falling * found || constant == 0) return std::fmax(constant, found);
            found = constant;
            tried *= short_probe;
            continue;
        }
        const double correction = length_correction(moved / size);
        // A probe that is too long can overstate an exponential's constant by any factor.
        if (evaluated && (correction >= 1 || too_short == 0)) found = constant;
        if (correction == 1) {
            if (energy > 0) length = tried;
            break;
        }
        (correction > 1 ? too_short : too_long) = tried;
        tried *= correction;
        if (too_short > 0 && too_long < infinity) tried = std::sqrt(too_short * too_long);
    }
    return found;
}

bool CallbackSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    out.each = problem_.lipschitz;
    if (out.each.empty()) {
        const Index count = mean_only ? std::min<Index>(own_components(), rough_mean_components) : own_components();
        double length = short_probe * std::max(1.0, short_probe * linalg::norm(x)); // longer where x would swallow it
        Vector shifted(x.begin(), x.end());
        GradientDifference change(shape_.dimension);
        for (Index k = 0; k < count; ++k) {
            out.each.push_back(local_lipschitz(k * own_components() / count, x, shifted, change, length));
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
