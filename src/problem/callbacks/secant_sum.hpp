// One worker's share of the secant metric: it samples components as a pass goes by, and sums u u' / u's.
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/curvature.hpp"

namespace hybvr {

// The points x + s for a request's probes, with each s as it is after rounding.
struct ProbePoints {
    ProbePoints(ConstSpan x, ConstSpan probes, double length);

    // Probe count() + k is probe k times this.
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
    SecantSum(const Curvature &request, const ProbePoints &probes, Index components, Components &shifted);

    // Takes in a batch of components that `base` has just evaluated.
    void add(Indices batch, const Components &base);
    void add_to(Curvature &total);

  private:
    double inclusion_chance(const ComponentGradient &gradient);
    bool add_pair(const ComponentGradient &base, const ComponentGradient &shifted, Index probe, double weight);
    void add_outer_product(const ComponentGradient &u, double weight);
    void flush_panel();
    void flush_single_sum();

    const Curvature &request_;
    const ProbePoints &probes_;
    Components &shifted_;
    Index dimension_;
    double components_;
    double rate_;
    Index batches_ = 0;

    Vector matrix_;
    Curvature::Response response_;
    double least_ratio_ = infinity;

    Vector seen_squares_;
    std::vector<Index> chosen_, slots_;
    GradientDifference difference_;
    Vector chances_, products_, panel_;
    std::vector<float> single_panel_,
        single_sum_; // in single precision, a few panels are summed before matrix_ takes them
    Index panel_count_ = 0;
    Index single_panels_ = 0;
};

} // namespace hybvr
