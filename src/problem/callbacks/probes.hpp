// Finds out how fast the components' gradients change, by finite differences over short steps that are called probes.
// No probe leaves g's domain, since F may be undefined outside it.
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/capabilities.hpp"
#include "problem/regulariser.hpp"

namespace hybvr {

// The multiple of a direction over which a few of the components' gradients change by Secants::probe_response.
double calibrate_probe(Components &components, Index count, const Regulariser &domain, ConstSpan x,
                       ConstSpan direction);

// Estimates L_i near x as |u|^2 / (u . s), where u is the change of the component's gradient over a probe s. By
// cocoercivity this is at most the true L_i.
class LipschitzProbe {
  public:
    static constexpr int most_calls = 9; // of the gradient, for one component

    LipschitzProbe(GradientCalls &base, GradientCalls &shifted, const Regulariser &domain, ConstSpan x);

    // NaN if the component cannot be evaluated.
    double estimate(Index component);

  private:
    struct Response {
        double change = infinity; // |u|, which is infinite if the probe cannot be evaluated
        double constant = 0;
    };
    Response probe(Index component, const ComponentGradient &direction, double length);

    GradientCalls &base_, &shifted_;
    const Regulariser &domain_;
    ConstSpan x_;
    Vector end_; // of the probe
    GradientDifference difference_;
    double length_; // which carries over from one component to the next
    // Under a constraint all components share one direction, since each new probe takes a projection.
    Vector shared_direction_;
    double shared_length_ = 0;
};

} // namespace hybvr
