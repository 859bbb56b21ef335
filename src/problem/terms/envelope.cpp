#include "problem/terms/envelope.hpp"

#include "linalg/vector.hpp"
#include "penalty/separable.hpp"

namespace hybvr {

Envelope::Envelope(const Terms &terms, ConstSpan y, double sigma, ConstSpan x)
    : multipliers(terms.rows()), terms_(terms), sigma_(sigma) {
    const Vector u = terms.multiply(x);
    const ConstSpan weights = terms.weights();
    shifted_ = u;
    for (Index i = 0; i < terms.rows(); ++i) shifted_[i] += y[i] / (sigma * weights[i]);
    if (!linalg::all_finite(shifted_)) {
        tangent = unknown;
        jacobian_.emplace();
        return;
    }
    z_ = terms.prox(sigma, shifted_);
    tangent = terms.value(z_);
    for (Index i = 0; i < terms.rows(); ++i) {
        const double stiffness = sigma * weights[i], excess = u[i] - z_[i];
        multipliers[i] = shifted_[i] == z_[i] ? 0 : y[i] + stiffness * excess;
        tangent += multipliers[i] * excess;
        pull += std::abs(multipliers[i] * excess);
        gain += std::pow(multipliers[i] - y[i], 2) / (2 * stiffness);
    }
}

const ProxJacobian &Envelope::jacobian() {
    if (jacobian_) return *jacobian_;
    ProxJacobian &found = jacobian_.emplace();
    for (Index term = 0; term < terms_.count(); ++term) {
        const Range rows = terms_.rows_of(term);
        const auto step = [&](Index k) { return 1 / (sigma_ * terms_.weights()[rows.begin + k]); };
        const ConstSpan z = ConstSpan(z_).subspan(rows.begin, rows.size());
        found.offset = rows.begin;
        if (const Separable *separable = terms_.h(term).separable()) {
            for (Index k = 0; k < rows.size(); ++k)
                if (!separable->kinked(k, z[k])) found.add_single(k, 1 / (1 + step(k) * separable->ridge(k)));
        } else if (const Semismooth *semismooth = terms_.h(term).semismooth()) {
            semismooth->differentiate_prox(step(0), ConstSpan(shifted_).subspan(rows.begin, rows.size()), z, found);
        }
    }
    return found;
}

void Envelope::difference_prox(Index term, ConstSpan u, Span out) const {
    const Range rows = terms_.rows_of(term);
    const auto own = [&](auto all) { return all.subspan(rows.begin, rows.size()); };
    constexpr double relative_step = 1e-7;
    const double length = relative_step * linalg::norm(own(ConstSpan(shifted_))) / linalg::norm(own(u));
    if (!std::isnormal(length)) return;
    Vector moved(rows.size());
    linalg::combine(1, own(ConstSpan(shifted_)), length, own(u), moved);
    terms_.h(term).prox(1 / (sigma_ * terms_.weights()[rows.begin]), moved, own(out));
    linalg::combine(1 / length, own(out), -1 / length, own(ConstSpan(z_)), own(out));
}

void Envelope::multiply_hessian(ConstSpan v, Span out) {
    Vector u = terms_.multiply(v), on_face(jacobian().width()), kept(u.size());
    jacobian().to_face(u, on_face);
    jacobian().from_face(on_face, kept);
    for (Index term = 0; term < terms_.count() && !z_.empty(); ++term)
        if (terms_.h(term).semismooth() == nullptr) difference_prox(term, u, kept);
    linalg::combine(sigma_, u, -sigma_, kept, u);
    linalg::multiply_each(u, terms_.weights(), u);
    terms_.add_transposed(u, out);
}

void Envelope::add_hessian_diagonal(Span out) {
    Vector stiffness(terms_.weights().begin(), terms_.weights().end());
    linalg::scale(sigma_, stiffness);
    for (const ProxJacobian::Piece &piece : jacobian().pieces())
        for (Index e = piece.entries.begin; e < piece.entries.end; ++e)
            stiffness[jacobian().coordinates()[e]] *= std::max(
                1 - piece.across - (piece.along - piece.across) * std::pow(jacobian().directions()[e], 2), 0.0);
    terms_.add_transposed_squared(stiffness, out);
}

} // namespace hybvr
