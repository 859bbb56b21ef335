// strength * g as one solve sees it: over all of x, whether g is a penalty, a prox callback or absent.
#pragma once

#include "penalty/separable.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

class Regulariser {
  public:
    Regulariser(const Problem &problem, double strength, Monitor &monitor);
    // For a penalty that already covers all of x.
    Regulariser(SharedPenalty penalty, Monitor &monitor);

    // x = prox(v), which do not overlap, and *value = g(x) or `unknown`. False if v is not finite or the
    // callback cannot be evaluated there.
    bool prox(double step, ConstSpan v, Span x, double *value = nullptr) const;
    // `unknown` for a callback, which gives values only with a prox.
    double value(ConstSpan x) const;

    // Whether some points may be outside g's domain. A callback does not say.
    bool may_constrain() const { return may_constrain_; }
    // x = the point of that domain that is nearest to v.
    bool project(ConstSpan v, Span x, double *value = nullptr) const;
    // Bends a step from a point of the domain, if that is needed to make it end inside too.
    void confine(ConstSpan x, Span step) const;

    // Null for a callback. It covers the intercepts too, and ignores them.
    const Penalty *penalty() const { return penalty_.get(); }
    // What the penalty offers, or null.
    const Separable *separable() const { return separable_; }
    const DualNorm *dual_norm() const { return penalty_ ? penalty_->dual_norm() : nullptr; }
    const BlockSeparable *blocks() const { return penalty_ ? penalty_->blocks() : nullptr; }
    const Semismooth *semismooth() const { return penalty_ ? penalty_->semismooth() : nullptr; }

    // The runs of coordinates that g lets move together at no cost. A gap needs coordinates in which the first of each
    // run is its level, and the others are relative to that. These convert to them, or from them, in place.
    std::span<const Range> level_runs() const { return level_runs_; }
    void gradient_to_levels(Span gradient) const;
    void point_to_levels(Span x) const;
    void step_from_levels(Span step) const;

    bool zero() const { return zero_; }
    // Whether g is a ridge or nothing.
    bool smooth() const { return smooth_; }
    // The curvature that g gives each coordinate. It is empty unless g is separable.
    ConstSpan ridge() const { return separable_ != nullptr ? separable_->ridge() : ConstSpan(); }
    // The caller's g covers this many leading coordinates.
    Index penalised() const { return penalised_; }
    // Whether g is known to be constant along coordinate j, within any bounds.
    bool unpenalised(Index j) const {
        return separable_ != nullptr ? separable_->unpenalised(j)
                                     : j >= penalised_ || (penalty_ && penalty_->ignores(j));
    }
    // All such coordinates of a built-in g.
    Indices unpenalised() const { return unpenalised_; }
    // Whether g is constant along some direction of the first `weights` coordinates.
    bool frees_weights(Index weights) const {
        return !level_runs_.empty() || (!unpenalised_.empty() && unpenalised_.front() < weights);
    }
    // Whether j is unpenalised, and x_j does not rest at a bound.
    bool leaves_free(Index j, double x) const {
        return unpenalised(j) && (separable_ == nullptr || !separable_->kinked(j, x));
    }
    // Whether g is known to grow without bound along every direction of the coordinates that it covers.
    bool coercive() const { return coercive_; }

  private:
    void adopt(SharedPenalty penalty);
    bool call_prox(double step, ConstSpan v, Span x, double *value) const;

    SharedPenalty penalty_;
    const Separable *separable_ = nullptr;
    std::vector<Index> unpenalised_;
    std::vector<Range> level_runs_;
    Callback<hybvr_prox_fn> callback_;
    Index penalised_;
    double strength_ = 1;
    bool zero_ = false;
    bool smooth_ = false;
    bool may_constrain_ = true;
    bool coercive_ = false;
    Monitor &monitor_;
};

} // namespace hybvr
