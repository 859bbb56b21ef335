#include "loss/callback.hpp"

#include "linalg/vector.hpp"
#include "support/error.hpp"

#include <cmath>

namespace hybvr {

bool CallbackLoss::call(const LossBatch &batch) const {
    if (batch.count == 0) return true;
    const std::int32_t code = callback_.function(callback_.user, batch.worker, batch.count, batch.margins[0],
                                                 batch.targets, batch.values, batch.slopes[0], batch.curvatures[0]);
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the loss callback aborted with code ", code);
    return code == 0;
}

bool CallbackLoss::concave(double value, double slope, double curvature) {
    return curvature < -1e-8 * (1 + std::abs(value) + std::abs(slope));
}

void CallbackLoss::prepare_targets(Span targets) const {
    for (Index i = 0; i < std::ssize(targets); ++i)
        require(std::isfinite(targets[i]), "targets[", i, "] is ", targets[i], "; it must be finite");
}

bool CallbackLoss::evaluate(const LossBatch &batch) const {
    const ConstSpan values(batch.values, batch.count);
    const ConstSpan slopes(batch.slopes[0], batch.count);
    const Span curvatures(batch.curvatures[0], batch.count);
    if (!call(batch) || !linalg::all_finite(values) || !linalg::all_finite(slopes) || !linalg::all_finite(curvatures))
        return false;
    for (Index i = 0; i < batch.count; ++i) {
        if (curvatures[i] >= 0) continue;
        if (concave(values[i], slopes[i], curvatures[i]))
            fail(HYBVR_CALLBACK_FAILED, "the loss callback gave the curvature ", curvatures[i], " at margin ",
                 batch.margins[0][i], " and target ", batch.targets[i], "; the loss must be convex");
        curvatures[i] = 0;
    }
    return true;
}

bool CallbackLoss::row_slopes(const double *margins, const double *target, double *slopes) const {
    double value = unknown;
    double curvature = unknown;
    return evaluate({.count = 1,
                     .targets = target,
                     .margins = {margins, 1},
                     .values = &value,
                     .slopes = {slopes, 1},
                     .curvatures = {&curvature, 1}});
}

SharedLoss make_callback_loss(Callback<hybvr_loss_fn> callback) { return std::make_shared<CallbackLoss>(callback); }

} // namespace hybvr
