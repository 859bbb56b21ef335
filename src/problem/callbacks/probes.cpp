#include "problem/callbacks/probes.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// A probe's response is the relative change of the gradient.
// A search for a length with the response Secants::probe_response takes at most so many trials.
constexpr int length_trials = LipschitzProbe::most_calls - 1;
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
// Only orders of magnitude matter in a probe's length, so a few components are enough.
constexpr Index calibration_components = 8;

// The factor on a probe's length that takes it toward the wanted response, or 1 if it is near enough.
double length_correction(double response) {
    constexpr double wanted = Secants::probe_response;
    if (response > least_response_ratio * wanted && response < most_response_ratio * wanted) return 1;
    if (response == 0) return unresponsive_growth;
    if (response < linear_response) return wanted / response;
    return saturated_shrink / std::min(response, largest_counted_response);
}

} // namespace

// Once one length has proved too short and another too long, the search bisects between them on a logarithmic scale.
double calibrate_probe(Components &components, Index count, const Regulariser &domain, ConstSpan x,
                       ConstSpan direction) {
    const Index tested = std::min(count, calibration_components);
    const Index dimension = std::ssize(x);
    Vector bases(tested * dimension), shifted(dimension), change(dimension);
    const auto find_gradient = [&](Index k, ConstSpan at, Span out) {
        std::ranges::fill(out, 0);
        const Index component = k * count / tested;
        const double one = 1;
        return components.add_gradients({&component, 1}, {&one, 1}, at, out);
    };
    const auto base = [&](Index k) { return Span(bases).subspan(k * dimension, dimension); };
    for (Index k = 0; k < tested; ++k)
        if (!find_gradient(k, x, base(k))) return 1;
    const double size = linalg::norm(bases);
    double length = 1;
    double too_short = 0;
    double too_long = infinity;
    for (int trial = 0; trial < length_trials && size > 0; ++trial) {
        linalg::combine(length, direction, 0, direction, shifted);
        domain.confine(x, shifted);
        linalg::axpy(1, x, shifted);
        double response = 0;
        for (Index k = 0; k < tested && response < infinity; ++k) {
            const bool evaluated = find_gradient(k, shifted, change);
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

LipschitzProbe::LipschitzProbe(GradientCalls &base, GradientCalls &shifted, const Regulariser &domain, ConstSpan x)
    : base_(base), shifted_(shifted), domain_(domain), x_(x), end_(x.begin(), x.end()), difference_(std::ssize(x)),
      length_(short_probe * std::max(1.0, short_probe * linalg::norm(x))) { // longer where x would swallow it
    if (!domain.may_constrain()) return;
    Random random(0);
    shared_direction_.resize(x.size());
    for (double &entry : shared_direction_) entry = random.symmetric();
    linalg::scale(1 / linalg::norm(shared_direction_), shared_direction_);
}

// Without a constraint, end_ equals x on entry and on return, so that a sparse component costs only its non-zeros.
LipschitzProbe::Response LipschitzProbe::probe(Index component, const ComponentGradient &direction, double length) {
    if (shared_direction_.empty()) {
        direction.add_to(length, end_);
    } else if (std::exchange(shared_length_, length) != length) {
        linalg::combine(length, shared_direction_, 0, shared_direction_, end_);
        domain_.confine(x_, end_);
        linalg::axpy(1, x_, end_);
    }
    Response response;
    if (shifted_.evaluate({&component, 1}, end_, false)) {
        const ComponentGradient u = difference_.take(base_[0], shifted_[0]);
        double energy = 0;
        for (Index k = 0; k < std::ssize(u.entries); ++k)
            energy += u.entries[k] * (end_[u.coordinate(k)] - x_[u.coordinate(k)]);
        response.change = linalg::norm(u.entries);
        response.constant = energy > 0 ? response.change / energy * response.change : 0;
    }
    for (Index k = 0; k < std::ssize(direction.entries) && shared_direction_.empty(); ++k)
        end_[direction.coordinate(k)] = x_[direction.coordinate(k)];
    return response;
}

double LipschitzProbe::estimate(Index component) {
    if (!base_.evaluate({&component, 1}, x_, false)) return unknown;
    const ComponentGradient base = base_[0];
    const double size = linalg::norm(base.entries);
    // The probe goes against the gradient, which is the direction of greatest curvature if that has rank one.
    Vector direction(base.entries.begin(), base.entries.end());
    Random random(0, component);
    for (double &entry : direction) entry = size > 0 ? entry : random.symmetric();
    const double unit = 1 / linalg::norm(direction);
    if (!std::isfinite(unit)) return 0;
    linalg::scale(-unit, direction);
    double tried = length_;
    double too_short = 0;
    double too_long = infinity;
    double found = unknown;
    for (int trial = 0; trial < length_trials; ++trial) {
        const auto [change, constant] = probe(component, {direction, base.indices}, tried);
        const bool evaluated = change < infinity;
        if (change == 0 && trial >= trials_until_flat) return 0;
        // With no gradient to compare the response with, the probe shrinks until the answer stops falling.
        if (size == 0 && evaluated) {
            if (constant > still_falling * found || constant == 0) return std::fmax(constant, found);
            found = constant;
            tried *= short_probe;
            continue;
        }
        const double correction = length_correction(change / size);
        // A probe that is too long can overstate an exponential's constant by any factor.
        if (evaluated && (correction >= 1 || too_short == 0)) found = constant;
        if (correction == 1) {
            if (constant > 0) length_ = tried;
            break;
        }
        (correction > 1 ? too_short : too_long) = tried;
        tried *= correction;
        if (too_short > 0 && too_long < infinity) tried = std::sqrt(too_short * too_long);
    }
    return found;
}

} // namespace hybvr
