#include "problem/regulariser.hpp"

#include "linalg/vector.hpp"
#include "support/error.hpp"

namespace hybvr {
namespace {

bool all_smooth(const Separable &terms) {
    for (Index j = 0; j < terms.size(); ++j)
        if (!terms.smooth(j)) return false;
    return true;
}

} // namespace

Regulariser::Regulariser(const Problem &problem, double strength, Monitor &monitor)
    : callback_(problem.prox), penalised_(problem.penalised()), strength_(strength), monitor_(monitor) {
    if (callback_) return;
    const Separable *given = problem.penalty ? problem.penalty->separable() : nullptr;
    if (problem.penalty && given == nullptr) {
        penalty_ = problem.penalty.get();
        return;
    }
    Separable &terms = terms_.emplace(problem.dimension);
    if (given != nullptr) {
        linalg::axpy(strength, given->l1, Span(terms.l1).first(penalised_));
        linalg::axpy(strength, given->l2, Span(terms.l2).first(penalised_));
        std::ranges::copy(given->lower, terms.lower.begin());
        std::ranges::copy(given->upper, terms.upper.begin());
    }
    smooth_ = all_smooth(terms);
}

Regulariser::Regulariser(Separable terms, Monitor &monitor)
    : penalised_(terms.size()), smooth_(all_smooth(terms)), monitor_(monitor) {
    terms_ = std::move(terms);
}

bool Regulariser::prox(double step, ConstSpan v, Span x, double *value) const {
    if (!linalg::all_finite(v)) return false;
    if (terms_) {
        for (Index j = 0; j < std::ssize(x); ++j) x[j] = terms_->prox(j, step, v[j]);
    } else {
        std::copy(v.begin() + penalised_, v.end(), x.begin() + penalised_);
        if (callback_) return call_prox(step * strength_, v.first(penalised_), x.first(penalised_), value);
        penalty_->prox(step * strength_, v.first(penalised_), x.first(penalised_));
    }
    if (value != nullptr) *value = this->value(x);
    return true;
}

bool Regulariser::call_prox(double step, ConstSpan v, Span x, double *value) const {
    monitor_.poll();
    const bool wanted = value != nullptr && callback_.has(HYBVR_GIVES_VALUE);
    double given = unknown;
    const std::int32_t code = callback_.function(callback_.user, step, v.data(), x.data(), wanted ? &given : nullptr);
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the prox callback aborted with code ", code);
    if (code > 0 || !linalg::all_finite(x) || (wanted && !std::isfinite(given))) {
        monitor_.note_failure(code > 0 ? text("the prox callback returned ", code, " (cannot be evaluated here)")
                                       : "the prox callback gave a non-finite output");
        return false;
    }
    if (value != nullptr) *value = strength_ * given;
    return true;
}

double Regulariser::value(ConstSpan x) const {
    if (callback_) return unknown;
    if (!terms_) return strength_ * penalty_->value(x.first(penalised_));
    double total = 0;
    for (Index j = 0; j < std::ssize(x); ++j) {
        if (!smooth_ && (x[j] < terms_->lower[j] || x[j] > terms_->upper[j])) return infinity;
        if (x[j] != 0) total += terms_->value(j, x[j]);
    }
    return total;
}

} // namespace hybvr
