#include "problem/regulariser.hpp"

#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "support/error.hpp"

namespace hybvr {

Regulariser::Regulariser(const Problem &problem, double strength, Monitor &monitor)
    : callback_(problem.prox), penalised_(problem.penalised()), strength_(strength), monitor_(monitor) {
    if (callback_) return;
    adopt(problem.penalty ? problem.penalty->embedded(problem.dimension, strength)
                          : penalties::make_zero(problem.dimension));
    coercive_ = problem.penalty ? strength > 0 && problem.penalty->coercive() : penalised_ == 0;
}

Regulariser::Regulariser(SharedPenalty penalty, Monitor &monitor) : penalised_(penalty->size()), monitor_(monitor) {
    adopt(std::move(penalty));
}

void Regulariser::adopt(SharedPenalty penalty) {
    penalty_ = std::move(penalty);
    separable_ = penalty_->separable();
    smooth_ = separable_ != nullptr && separable_->smooth();
}

bool Regulariser::prox(double step, ConstSpan v, Span x, double *value) const {
    if (!linalg::all_finite(v)) return false;
    if (callback_) {
        std::copy(v.begin() + penalised_, v.end(), x.begin() + penalised_);
        return call_prox(step * strength_, v.first(penalised_), x.first(penalised_), value);
    }
    penalty_->prox(step, v, x);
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
    if (separable_ == nullptr) return penalty_->value(x);
    // A penalty forgives a point that is outside by rounding, but the solver keeps bounds exactly.
    return smooth_ || separable_->within_bounds(x) ? separable_->value(x) : infinity;
}

} // namespace hybvr
