// The caller's own scalar loss.
#pragma once

#include "loss/loss.hpp"
#include "support/callback.hpp"

#include <hybvr/hybvr.h>

namespace hybvr {

class CallbackLoss final : public Loss {
  public:
    explicit CallbackLoss(Callback<hybvr_loss_fn> callback) : callback_(callback) {}

    // Calls the callback without checking its outputs. Returns false if it cannot evaluate, and throws if it aborts.
    bool call(const LossBatch &batch) const;
    // Whether a curvature is negative by more than rounding.
    static bool concave(double value, double slope, double curvature);

    void prepare_targets(Span targets) const override;
    bool evaluate(const LossBatch &batch) const override;
    bool row_slopes(const double *margins, const double *target, double *slopes) const override;

    double curvature_bound() const override { return infinity; }
    bool thread_safe() const override { return callback_.has(HYBVR_THREAD_SAFE); }
    double link(double /*mean_target*/) const override { return 0; }
    bool link_is_best() const override { return false; }
    double least_value(const double * /*targets*/) const override { return unknown; }

  private:
    Callback<hybvr_loss_fn> callback_;
};

SharedLoss make_callback_loss(Callback<hybvr_loss_fn> callback);

} // namespace hybvr
