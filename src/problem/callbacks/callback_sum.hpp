// A finite sum whose components come from the caller's gradient callback.
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/own_sum.hpp"

namespace hybvr {

class SecantSum;

class CallbackSum final : public OwnSum {
  public:
    // The relative change of the gradients that a probe aims for: far above rounding, even in a callback
    // that computes in single precision, and small enough to see the Hessian at x.
    static constexpr double probe_response = 1e-3;

    CallbackSum(const Problem &problem, Monitor &monitor, Workers &workers);

    Vector statistics() override;
    void adopt(ConstSpan totals) override;
    bool evaluate(Point &point, Curvature *curvature) override;
    bool measure(ConstSpan x, Curvature &curvature) override;
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool smoothness(ConstSpan x, bool rough, Smoothness &out) override;

  private:
    // What one worker needs for a pass.
    struct Lane {
        Components base, shifted;
        Vector gradient;
        double value = 0;
        bool evaluated = true;
    };
    class Counting;

    void sweep(Lane &lane, Range range, ConstSpan x, SecantSum *secants) const;
    double calibrate(ConstSpan x, ConstSpan direction);
    bool dense_gradient(Index component, ConstSpan x, Span out);
    double local_lipschitz(Index component, ConstSpan x, Span shifted, GradientDifference &change, double &length);

    const Problem &problem_;
    Monitor &monitor_;
    Workers &workers_;
    std::vector<Lane> lanes_;
};

} // namespace hybvr
