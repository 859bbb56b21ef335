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
    zero_ = smooth_ && linalg::max_abs(separable_->ridge()) == 0;
    may_constrain_ = !smooth_ && penalty_->constrains();
    level_runs_ = penalty_->level_runs();
    for (Index j = 0; j < penalty_->size(); ++j)
        if (unpenalised(j)) unpenalised_.push_back(j);
}

void Regulariser::gradient_to_levels(Span gradient) const {
    for (const Range run : level_runs_) gradient[run.begin] = linalg::sum(gradient.subspan(run.begin, run.size()));
}

// The level itself is set to zero, since g does not depend on it.
void Regulariser::point_to_levels(Span x) const {
    for (const Range run : level_runs_)
        for (Index j = run.end - 1; j >= run.begin; --j) x[j] -= x[run.begin];
}

void Regulariser::step_from_levels(Span step) const {
    for (const Range run : level_runs_)
        for (Index j = run.begin + 1; j < run.end; ++j) step[j] += step[run.begin];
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

bool Regulariser::project(ConstSpan v, Span x, double *value) const {
    constexpr double vanishing_step = 1e-100; // so short that nothing is left of the prox but its constraints
    return prox(vanishing_step, v, x, value);
}

// The projection of x + s alone would not do, since it leaves no step at all where s points out of a corner. So it is
// averaged with the projection of x - s / 2. At least one of the two moves each coordinate that can move.
void Regulariser::confine(ConstSpan x, Span step) const {
    if (!may_constrain_) return;
    Vector aim(x.size()), ahead(x.size()), behind(x.size());
    linalg::combine(1, x, 1, step, aim);
    if (!project(aim, ahead) || ahead == aim) return;
    linalg::combine(1, x, -0.5, step, aim);
    if (!project(aim, behind)) behind.assign(x.begin(), x.end());
    for (std::size_t j = 0; j < x.size(); ++j) step[j] = ((ahead[j] - x[j]) + (behind[j] - x[j])) / 2;
}

double Regulariser::value(ConstSpan x) const {
    if (zero_) return 0;
    if (callback_) return unknown;
    if (separable_ == nullptr) return penalty_->value(x);
    // A penalty forgives a point that is outside by rounding, but the solver keeps bounds exactly.
    return smooth_ || separable_->within_bounds(x) ? separable_->value(x) : infinity;
}

} // namespace hybvr
