#include "study/multipliers/iterate.hpp"

#include "linalg/vector.hpp"
#include "scheme/edge_start.hpp"
#include "scheme/stopping/decrease.hpp"
#include "scheme/stopping/reference.hpp"

namespace hybvr {

void Iterate::transfer(Archive &archive) {
    archive(point, standing.value, standing.violation, standing.distance, error, size, tangent, gradient, stiffness,
            smoothing, exhausted);
    archive.exactly(std::ssize(multipliers), multipliers);
    Archive::expect(linalg::all_finite(point.x) && linalg::all_finite(multipliers));
}

Vector with_balance(const Regulariser &g, const Terms &terms, const Iterate &at, ConstSpan gradient) {
    Vector pull(gradient.begin(), gradient.end()), stacked = at.multipliers;
    terms.add_transposed(at.multipliers, pull);
    for (std::size_t j = 0; j < pull.size(); ++j)
        stacked.push_back(-pull[j] - (g.ridge().empty() ? 0 : g.ridge()[j] * at.point.x[j]));
    return stacked;
}

Smoothing::Smoothing(Kinks *kinks, double smoothing) : kinks_(kinks) {
    if (kinks != nullptr) kinks->smooth(smoothing);
}

Smoothing::~Smoothing() {
    try {
        if (kinks_ != nullptr) kinks_->smooth(0);
    } catch (...) {
        // It fails only for a cause that ends the solve at its next request too, such as a rank that has gone.
    }
}

Promise::Promise(Objective &objective, const Terms &terms, const Settings &settings)
    : objective_(objective), terms_(terms), settings_(settings) {
    reference_.point = Point(objective.dimension());
    reference_.multipliers.resize(terms.rows());
}

bool Promise::evaluate(Iterate &iterate) const {
    if (!objective_.settle(iterate.point) || !objective_.evaluate(iterate.point)) return false;
    iterate.standing = terms_.standing(iterate.point.x);
    return std::isfinite(iterate.standing.value);
}

bool Promise::find_reference(Iterate &start) {
    const auto evaluate_start = [&] {
        return evaluate(start) ||
               (std::isfinite(start.point.penalty) && step_inside(objective_, start.point) && evaluate(start));
    };
    // The reference has any intercepts fitted, which makes it a better start than x = 0.
    const bool own_start = linalg::max_abs(start.point.x) > 0;
    double unfitted = unknown;
    if (!place_zero(unfitted) || !evaluate(reference_)) {
        const bool started = evaluate_start();
        reference_ = start;
        return started;
    }
    check_scale(objective_, reference_.point);
    if (!std::isnan(unfitted)) unfitted_ = unfitted - reference_.objective();
    if (!own_start || !evaluate_start()) {
        start.point = reference_.point;
        start.standing = reference_.standing;
    }
    return true;
}

// `unfitted` is set to P with intercepts of zero, if there are any.
bool Promise::place_zero(double &unfitted) {
    Point &zero = reference_.point;
    if (!objective_.place(1, Vector(objective_.dimension()), zero)) return false;
    objective_.basis.to_solvers(zero.x);
    Intercepts *intercepts = objective_.sum.intercepts();
    if (intercepts == nullptr) return true;
    Vector model(1 + 2 * objective_.shape().outputs);
    if (intercepts->intercept_model(zero.x, model)) unfitted = model[0] + zero.penalty + terms_.standing(zero.x).value;
    if (objective_.sum.kinks() != nullptr) return fit_kinked_intercept(zero);
    // A term may hold an intercept that would otherwise run to infinity.
    const bool held = !intercepts->guess().obstacle.empty() && terms_.reach_past(objective_.shape().weight_count());
    return held || place_reference(objective_, zero);
}

// F is piecewise linear in the intercept, so each trial is where the tangents on the two sides meet (Kelley 1960). It
// only sets a scale, and need not be exact.
bool Promise::fit_kinked_intercept(Point &point) const {
    Intercepts &sum = *objective_.sum.intercepts();
    struct Trial {
        double at = unknown, value = infinity, slope = 0;
    } left, right, best;
    double at = sum.guess().values[0], stride = 0;
    constexpr int most_trials = 40;
    constexpr double close_enough = 1e-3; // of F
    for (int trial = 0; trial < most_trials; ++trial) {
        std::array<double, 3> model{};
        point.x.back() = at;
        if (!sum.intercept_model(point.x, model)) return false;
        const Trial latest = (model[1] < 0 ? left : right) = Trial{at, model[0], model[1]};
        if (latest.value < best.value) best = latest;
        if (latest.slope == 0) break;
        if (std::isnan(left.at) || std::isnan(right.at)) {
            stride = stride > 0 ? 2 * stride : latest.value;
            at -= std::copysign(stride, latest.slope);
            continue;
        }
        at = left.at + (right.value - left.value - right.slope * (right.at - left.at)) / (left.slope - right.slope);
        if (left.value + left.slope * (at - left.at) >= (1 - close_enough) * best.value) break;
    }
    point.x.back() = best.at;
    return true;
}

double Promise::rise(const Iterate &iterate) const {
    const double direct = iterate.objective() - reference_.objective();
    if (!std::isnan(direct)) return direct;
    // The trapezoid rule over a long way can overshoot.
    constexpr double trapezoid_caution = 0.1;
    const double guess = objective_.change(reference_.point, iterate.point);
    return trapezoid_caution * ((std::isnan(guess) ? 0 : guess) + iterate.standing.value - reference_.standing.value);
}

// Constraints can put P* above P0, so either of the two references may be the nearer.
double Promise::scale(double rise) const { return std::min({std::abs(rise), std::abs(rise - unfitted_), cap_}); }

double Promise::allowed_violation() const {
    constexpr double rounding_of_a_row = 16 * epsilon;
    return std::max(settings_.tolerance, rounding_of_a_row);
}

// The error's first-order part sums the rounding of every entry of the gradient, and counts it several times over.
double Promise::rounding(double size) {
    constexpr double roundings = 256;
    return roundings * epsilon * size;
}

bool Promise::kept_by(const Iterate &iterate) const {
    const double most = std::max(allowed(rise(iterate)), iterate.exhausted ? rounding(iterate.size) : 0);
    return settings_.tolerance >= epsilon && iterate.error <= most && iterate.standing.violation <= allowed_violation();
}

void Promise::cap_scale(const Iterate &iterate) {
    const Point &from = reference_.point, &to = iterate.point;
    const auto [first, last] = linalg::slopes_along(from.x, to.x, from.gradient, to.gradient);
    // For a quadratic, F's change is the mean of those two slopes.
    constexpr double steep_ratio = 5;
    const double change = to.smooth - from.smooth;
    if (objective_.shape().trusted ||
        std::abs(first) <= steep_ratio * (std::abs(last) + std::fmax(std::abs(change), 0)))
        return;
    constexpr double allowance = 10; // which leaves a quadratic's scale as it is
    const double nearby = fall_judged_nearby(objective_, from, to);
    const double others = std::abs(last) + iterate.standing.value + reference_.standing.value +
                          std::fmax(std::abs(objective_.penalty_change(from, to)), 0);
    if (!std::isnan(nearby)) cap_ = allowance * (std::abs(nearby) + others);
}

void Promise::transfer(Archive &archive) { archive(reference_, unfitted_, cap_); }

} // namespace hybvr
