// strength * g as one solve sees it: over all of x, whether g is a penalty, a prox callback or absent.
#pragma once

#include "penalty/separable.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

class Regulariser {
  public:
    Regulariser(const Problem &problem, double strength, Monitor &monitor);
    Regulariser(Separable terms, Monitor &monitor);

    // Null unless g is separable. It covers intercepts too, with zeros.
    const Separable *separable() const { return terms_ ? &*terms_ : nullptr; }
    // Whether g is a ridge or nothing.
    bool smooth() const { return smooth_; }
    // The built-in penalty on the first penalised() coordinates, before `strength`, if it is not separable.
    const Penalty *penalty() const { return penalty_; }
    double strength() const { return strength_; }
    Index penalised() const { return penalised_; }

    // x = prox(v), which do not overlap, and *value = g(x) or `unknown`. False if v is not finite or the
    // callback cannot be evaluated there.
    bool prox(double step, ConstSpan v, Span x, double *value = nullptr) const;
    // `unknown` for a callback, which gives values only with a prox.
    double value(ConstSpan x) const;

  private:
    bool call_prox(double step, ConstSpan v, Span x, double *value) const;

    std::optional<Separable> terms_;
    const Penalty *penalty_ = nullptr;
    Callback<hybvr_prox_fn> callback_;
    Index penalised_;
    double strength_ = 1;
    bool smooth_ = false;
    Monitor &monitor_;
};

} // namespace hybvr
