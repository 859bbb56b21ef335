// A quadratic model of F in centred coordinates, and its minimiser with g. Its Hessian is a dense metric, corrected
// by BFGS pairs and damped. It holds only what can be derived from those.
#pragma once

#include "accel/newton/damping.hpp"
#include "accel/secant_pairs.hpp"

namespace hybvr {

class DenseModel {
  public:
    // `coordinatewise` is as in ProxModel::minimise.
    DenseModel(const AcceleratorSetup &setup, const Metric &metric, const SecantPairs &pairs, const Damping &damping,
               bool &coordinatewise);

    struct Step {
        Point target;        // with g's value, but not evaluated
        Vector centred;      // target - x
        double decrease = 0; // of the model plus g
        double energy = 0;   // centred' M centred
    };
    struct Variant {
        bool damped = true;
        bool with_pairs = true;
        bool exactly = false;
    };
    void minimise(const Point &at, Variant variant, Step &step);

    // Of the metric, g's ridge and this weight of damping, without the pairs.
    const Factor &factorise(double damping_weight);
    // For when the metric has changed.
    void forget() { factor_.clear(); }

  private:
    void minimise_smooth(const Point &at, ConstSpan gradient, double damping_weight, Variant variant, Step &step);
    void minimise_nonsmooth(const Point &at, ConstSpan gradient, double damping_weight, Variant variant, Step &step);

    Objective &objective_;
    const double &accuracy_;
    const Metric &metric_;
    const SecantPairs &pairs_;
    const Damping &damping_;
    bool &coordinatewise_;
    Index size_;

    Factor factor_;
    double factored_weight_ = 0;
    Vector matrix_;
};

} // namespace hybvr
