// Tests a prox callback. If p is the prox of a convex g at v with step t, then (v - p) / t is a subgradient of g at p
// (Moreau 1965; Parikh and Boyd 2014, "Proximal algorithms"). Each test checks one consequence of that.
#include "linalg/vector.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace hybvr::checks {
namespace {

// The relative error allowed in an output. It is wide enough for a prox that is itself computed by iteration.
constexpr double tolerance = 1e-6;
// A prox has regimes, such as the two sides of a threshold, whose places are unknown. So it is tested at inputs of
// several distances from x, relative to the size of x, and with short and long steps.
constexpr std::array input_radii{1.0, 10.0, 0.1, 1e3, 1e-2};
constexpr std::array prox_steps{1.0, 0.03, 30.0};

struct Call {
    double step = 1;
    Vector input, output;
    double value = 0; // stays 0 without values
    bool evaluated = false;

    // How far the output may be from the true one.
    double error() const { return tolerance * (linalg::norm(input) + linalg::norm(output)); }
};

Vector difference(ConstSpan a, ConstSpan b) { return moved(a, -1, b); }

Call call(Callback<hybvr_prox_fn> prox, double step, const Vector &v) {
    const bool values = prox.has(HYBVR_GIVES_VALUE);
    Call result{step, v, Vector(v.size(), unknown), values ? unknown : 0};
    const std::int32_t code =
        prox.function(prox.user, step, v.data(), result.output.data(), values ? &result.value : nullptr);
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the prox callback aborted with code ", code);
    result.evaluated = code == 0;
    return result;
}

bool usable(const Call &a) { return a.evaluated && linalg::all_finite(a.output) && std::isfinite(a.value); }

Fault unusable(const Call &a) {
    if (!a.evaluated) return {-1, -1, "the prox callback cannot be evaluated at x with step 1"};
    const auto bad = std::ranges::find_if(a.output, [](double entry) { return !std::isfinite(entry); });
    if (bad == a.output.end()) return {-1, -1, "the prox callback's value at x is not finite, or was left unwritten"};
    const Index j = bad - a.output.begin();
    return {-1, j, text("coordinate ", j, " of the prox callback's output at x is not finite, or was left unwritten")};
}

// A prox is firmly non-expansive: the outputs p and q of the inputs v and w satisfy |p - q|^2 <= (p - q)'(v - w).
std::optional<Fault> check_firmness(const Call &a, const Call &b) {
    const Vector in = difference(a.input, b.input);
    const Vector out = difference(a.output, b.output);
    Vector excess = difference(out, in);
    linalg::multiply_each(excess, out, excess);
    if (!(linalg::sum(excess) > (a.error() + b.error()) * (linalg::norm(in) + linalg::norm(out)))) return {};
    const Index j = std::ranges::max_element(excess) - excess.begin();
    return Fault{-1, j,
                 text("the prox callback is not firmly non-expansive, as the prox of a convex function is: with step ",
                      a.step, ", coordinate ", j, " of its output goes from ", a.output[j], " to ", b.output[j],
                      " as that of its input goes from ", a.input[j], " to ", b.input[j])};
}

// The resolvent identity: if p is the prox of v with step t, then it is also the prox of p + c (v - p) with step c t,
// because both state the same subgradient. A callback that ignores its step fails this.
std::optional<Fault> check_step(Callback<hybvr_prox_fn> prox, const Call &a) {
    constexpr double share = 0.25; // the factor c, which the message below spells out
    const Call b = call(prox, share * a.step, moved(a.output, share, difference(a.input, a.output)));
    if (!usable(b)) return {};
    const Vector drift = difference(a.output, b.output);
    if (!(linalg::norm(drift) > a.error() + b.error())) return {};
    const Index j = std::ranges::max_element(drift, {}, [](double entry) { return std::abs(entry); }) - drift.begin();
    return Fault{-1, j,
                 text("the prox callback does not follow its step: for p = prox(v) with step ", a.step,
                      ", the prox of p + (v - p) / 4 with a quarter of that step must be p, but coordinate ", j, " is ",
                      b.output[j], " and not ", a.output[j])};
}

// The subgradient inequality: g(q) >= g(p) + (v - p)'(q - p) / step.
std::optional<Fault> check_values(const Call &a, const Call &b) {
    const Vector pull = difference(a.input, a.output);
    const Vector move = difference(b.output, a.output);
    const double least = a.value + linalg::dot(pull, move) / a.step;
    const double allowance = tolerance * (std::abs(a.value) + std::abs(b.value)) +
                             (a.error() + b.error()) * (linalg::norm(pull) + linalg::norm(move)) / a.step;
    if (!(b.value < least - allowance)) return {};
    return Fault{-1, -1,
                 text("the prox callback's values disagree with its outputs: with step ", a.step, " it gives ", a.value,
                      " at one output, so g is at least ", least, " at another, where it gives ", b.value)};
}

// Tests one input against its neighbours. A few differ from it in every coordinate. The others differ in just one, so
// that the slack of the correct coordinates cannot hide a wrong one.
std::optional<Fault> check_around(Callback<hybvr_prox_fn> prox, const Call &a, double radius, Random &random) {
    constexpr Index most_coordinates = 48; // each costs a call of the prox
    constexpr Index dense_moves = 4;
    if (auto fault = check_step(prox, a)) return fault;
    const Index size = std::ssize(a.input);
    const Index first = random.below(size);
    for (Index k = -dense_moves; k < std::min(size, most_coordinates); ++k) {
        Vector w = a.input;
        const Range moving = k < 0 ? Range{0, size} : Range{(first + k) % size, (first + k) % size + 1};
        for (Index j = moving.begin; j < moving.end; ++j) w[j] += radius * random.symmetric();
        const Call b = call(prox, a.step, w);
        if (!usable(b)) continue;
        if (auto fault = check_firmness(a, b)) return fault;
        if (!prox.has(HYBVR_GIVES_VALUE)) continue;
        if (auto fault = check_values(a, b)) return fault;
        if (auto fault = check_values(b, a)) return fault;
    }
    return {};
}

} // namespace

std::optional<Fault> check_prox(Callback<hybvr_prox_fn> prox, ConstSpan x) {
    if (const Call first = call(prox, 1, {x.begin(), x.end()}); !usable(first)) return unusable(first);
    Random random(4);
    const double scale = std::max(1.0, linalg::max_abs(x));
    for (const double relative_radius : input_radii)
        for (const double step : prox_steps) {
            const double radius = relative_radius * scale;
            Vector v(x.begin(), x.end());
            for (double &entry : v) entry += radius * random.symmetric();
            const Call a = call(prox, step, v);
            if (!usable(a)) continue;
            if (auto fault = check_around(prox, a, radius, random)) return fault;
        }
    return {};
}

} // namespace hybvr::checks
