// One worker's share of the secant estimate of the Hessian.
//
// The pass that evaluates the gradients at x also evaluates a sample of the components at a nearby point x + s. Each
// gives a secant pair (s, u), with u = grad f_i(x + s) - grad f_i(x), and adds u u' / u's to the estimate. That term is
// the symmetric rank-one (SR1) update of a zero matrix, made for each component as in partitioned quasi-Newton methods
// (Griewank and Toint 1982). It is the Hessian of f_i, averaged along s, if f_i depends on x through one linear form.
// Each term is divided by its probability of being sampled, which makes the sum unbiased (Horvitz and Thompson 1952).
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/curvature.hpp"
#include "problem/regulariser.hpp"

namespace hybvr {

// The points x + s for the request's probes, which are the steps s, bent to stay inside g's domain. Each step is stored
// as (x + s) - x, so that it is the step actually taken after rounding.
struct ProbePoints {
    ProbePoints(ConstSpan x, ConstSpan probes, double length, const Regulariser &domain);

    // Each probe has a shorter copy, for the components whose gradients change too fast along the full one. Probe
    // count() + k is probe k times this factor.
    static constexpr double shortening = 1e-3;

    Index count() const { return std::ssize(squared_lengths) / 2; }
    ConstSpan point(Index k) const { return ConstSpan(points).subspan(k * dimension, dimension); }
    ConstSpan step(Index k) const { return ConstSpan(steps).subspan(k * dimension, dimension); }

    Index dimension;
    Vector points, steps, squared_lengths;
};

class SecantSum {
  public:
    // `shifted` evaluates the sampled components at the probes.
    SecantSum(const Curvature &request, const ProbePoints &probes, Index components, GradientCalls &shifted);

    // Takes in a batch of components that `base` has just evaluated.
    void add(Indices batch, const GradientCalls &base);
    void add_to(Curvature &total);

  private:
    double inclusion_chance(const ComponentGradient &gradient);
    bool add_pair(const ComponentGradient &base, const ComponentGradient &shifted, Index probe, double weight);
    void add_outer_product(const ComponentGradient &u, double weight);
    void flush_panel();
    void flush_single_sum();

    const Curvature &request_;
    const ProbePoints &probes_;
    GradientCalls &shifted_;
    Index dimension_;
    double components_;
    double rate_; // the share of the components that the request asks for
    Index batches_ = 0;

    Vector matrix_;
    Curvature::Response response_;
    double least_ratio_ = infinity;

    Vector seen_squares_; // for each coordinate, the sum of its squared gradient entries so far
    std::vector<Index> chosen_, slots_;
    GradientDifference difference_;
    Vector chances_, products_, panel_;
    // In single precision, a few panels are summed here before they are added to matrix_.
    std::vector<float> single_panel_, single_sum_;
    Index panel_count_ = 0;
    Index single_panels_ = 0;
};

} // namespace hybvr
