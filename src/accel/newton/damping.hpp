// What a dense model adds to its Hessian to shorten a step that has failed, as Levenberg and Marquardt do: a multiple
// of the diagonal. A loss with linear tails can have a singular Hessian until the very end, so for it the multiple
// is of the majorant's Hessian, which reweighted least squares would use.
#pragma once

#include "accel/newton/metric.hpp"

namespace hybvr {

struct Damping {
    double weight = 0;
    Vector majorant; // or empty

    bool by_majorant() const { return !majorant.empty(); }

    // With the sample that the metric has just taken.
    void measure_majorant(ConstSpan x, const Metric &metric);
    // So that a step with this much energy shrinks by about this factor, and stiffer directions less.
    void raise(double factor, ConstSpan step, double energy, const Metric &metric);
    void relax() { weight = weight < 1e-12 ? 0 : weight / (by_majorant() ? 4 : 30); }
    // After a search that has failed altogether.
    void reset() { weight = by_majorant() ? 1 : 0; }
};

} // namespace hybvr
