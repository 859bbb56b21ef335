// A finite sum whose components come from the caller's gradient callback.
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/own_sum.hpp"

namespace hybvr {

class SecantSum;

class CallbackSum final : public OwnSum, private Components, private Secants {
  public:
    CallbackSum(const Problem &problem, Monitor &monitor, Workers &workers);

    Index own_components() const override { return problem_.components; }
    Vector statistics() override;
    void adopt(ConstSpan totals) override;
    bool evaluate(Point &point) override { return evaluate_with(point, nullptr); }
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;

    Components *components() override { return this; }
    Secants *secants() override { return this; }

  private:
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool measure(ConstSpan x, Curvature &request) override;
    bool evaluate_and_measure(Point &point, Curvature &request) override { return evaluate_with(point, &request); }

    // What one worker thread needs for its part of a pass.
    struct Lane {
        GradientCalls base, shifted; // for the gradients at x, and at the end of a probe
        Vector gradient;
        double value = 0;
        bool evaluated = true;
    };
    class Counting;

    bool evaluate_with(Point &point, Curvature *curvature);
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
