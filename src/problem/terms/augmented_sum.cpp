#include "problem/terms/augmented_sum.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

namespace hybvr {

Envelope::Envelope(const Terms &terms, ConstSpan y, double sigma, ConstSpan x) : multipliers(terms.rows()) {
    const Vector u = terms.multiply(x);
    const ConstSpan weights = terms.weights();
    Vector shifted = u;
    for (Index i = 0; i < terms.rows(); ++i) shifted[i] += y[i] / (sigma * weights[i]);
    if (!linalg::all_finite(shifted)) {
        tangent = unknown;
        return;
    }
    const Vector z = terms.prox(sigma, shifted);
    tangent = terms.value(z);
    for (Index i = 0; i < terms.rows(); ++i) {
        const double stiffness = sigma * weights[i], excess = u[i] - z[i];
        multipliers[i] = shifted[i] == z[i] ? 0 : y[i] + stiffness * excess;
        tangent += multipliers[i] * excess;
        pull += std::abs(multipliers[i] * excess);
        gain += std::pow(multipliers[i] - y[i], 2) / (2 * stiffness);
    }
}

// Its Hessian is no longer a linear model's, so it has the shape of callbacks.
AugmentedSum::AugmentedSum(FiniteSum &sum, const Terms &terms, ConstSpan y, double sigma)
    : sum_(sum), terms_(terms), y_(y), sigma_(sigma) {
    const SumShape &whole = sum.shape();
    shape_.components = whole.components;
    shape_.dimension = whole.dimension;
    shape_.pass_cost = whole.pass_cost + terms.product_cost();
    shape_.density = std::min(1.0, whole.density * whole.pass_cost / shape_.pass_cost);
    shape_.gives_values = whole.gives_values;
    shape_.distributed = whole.distributed;
}

double AugmentedSum::add_envelope(double factor, ConstSpan x, Span out) const {
    Envelope envelope(terms_, y_, sigma_, x);
    linalg::scale(factor, envelope.multipliers);
    terms_.add_transposed(envelope.multipliers, out);
    return envelope.value();
}

bool AugmentedSum::evaluate(Point &point) {
    if (!sum_.evaluate(point)) return false;
    const double value = add_envelope(1, point.x, point.gradient);
    point.smooth += value;
    return std::isfinite(value) && linalg::all_finite(point.gradient);
}

bool AugmentedSum::add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) {
    return std::isfinite(add_envelope(linalg::sum(factors), x, out)) &&
           sum_.components()->add_gradients(which, factors, x, out);
}

bool AugmentedSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) {
    return sum_.batches()->sample_difference(x, snapshot, share, seed, out) &&
           std::isfinite(add_envelope(1, x, out) + add_envelope(-1, snapshot, out));
}

bool AugmentedSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    if (!sum_.smoothness(x, mean_only, out)) return false;
    const double curvature = largest_curvature();
    for (double &constant : out.each) constant += curvature;
    out.mean += curvature;
    out.largest += curvature;
    return true;
}

// The largest eigenvalue of sigma A' diag(weights) A, by the power method, which approaches it from below.
double AugmentedSum::largest_curvature() const {
    constexpr int iterations = 10;
    constexpr double safety = 1.2;
    Random random;
    Vector v(shape_.dimension);
    for (double &entry : v) entry = random.symmetric();
    double length = linalg::norm(v);
    for (int iteration = 0; iteration < iterations && length > 0; ++iteration) {
        Vector u = terms_.multiply(v);
        linalg::multiply_each(u, terms_.weights(), u);
        linalg::scale(1 / length, u);
        std::ranges::fill(v, 0);
        terms_.add_transposed(u, v);
        length = linalg::norm(v);
    }
    return safety * sigma_ * length;
}

} // namespace hybvr
