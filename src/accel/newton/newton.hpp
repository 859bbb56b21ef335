// The forms that `newton` takes. make_newton picks one by the problem's shape and the memory budget.
#pragma once

#include "accel/accelerator.hpp"
#include "accel/newton/metric.hpp"

namespace hybvr {

// A dense metric, and any g.
UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup);
// Linear models with a smooth g: conjugate gradients on exact products.
UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup, Hessian &hessian);
// Linear models with an l1 penalty: Newton steps on a few columns at a time.
UniqueAccelerator make_working_set(const AcceleratorSetup &setup, Restriction &restriction,
                                   const BlockSeparable &blocks);
// Linear models of one output, held by columns, with a separable g: coordinate descent on the model.
UniqueAccelerator make_coordinate_newton(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms);

// L-BFGS from a diagonal metric, or from a multiple of I if that is null: for a smooth g, and for any g.
UniqueAccelerator make_smooth_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric);
UniqueAccelerator make_envelope_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric);

// Whether a dense metric fits the budget and pays for its arithmetic, against a method that takes this many
// passes to do what one Newton step does.
bool dense_metric_pays(FiniteSum &sum, double memory_bytes, double rival_passes = 40);
// The form for when it does not.
UniqueAccelerator make_diagonal_newton(const AcceleratorSetup &setup);

} // namespace hybvr
