// Calls the caller's Hessian product or preconditioner, and checks what comes back.
#pragma once

#include "problem/capabilities.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

class CurvatureCallback final : public CurvatureOperator {
  public:
    // Each call counts as so many component gradients. The name is for messages.
    CurvatureCallback(const Callback<hybvr_curvature_fn> &callback, const char *name, Index gradients, Monitor &monitor)
        : callback_(callback), name_(name), gradients_(static_cast<double>(gradients)), monitor_(monitor) {}

    // Null if the caller gave no function.
    CurvatureOperator *if_given() { return callback_ ? this : nullptr; }
    // Every output is multiplied by this, which turns a mean over one process's components into its share of F's.
    void set_share(double share) { share_ = share; }

    bool apply(ConstSpan x, ConstSpan v, Span out) override;

  private:
    Callback<hybvr_curvature_fn> callback_;
    const char *name_;
    double gradients_;
    Monitor &monitor_;
    double share_ = 1;
    Vector last_x_;
};

} // namespace hybvr
