// The forms that `newton` takes. make_newton picks one by the problem's shape and the memory budget.
#pragma once

#include "accel/accelerator.hpp"
#include "accel/newton/curvature_model.hpp"

namespace hybvr {

// Proximal Newton with a dense Hessian, for any g.
UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup);
// The same from secants, until it proves slower than quasi-Newton would be.
UniqueAccelerator make_dense_on_probation(const AcceleratorSetup &setup);
// Linear models with a smooth g: conjugate gradients on exact products.
UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup, Hessian &hessian);
// For a g that holds most weights at zero: Newton steps on a few columns at a time.
UniqueAccelerator make_working_set(const AcceleratorSetup &setup, Restriction &restriction,
                                   const BlockSeparable &blocks);
// Linear models of one output, held by columns, with a separable g: coordinate descent on the model.
UniqueAccelerator make_coordinate_newton(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms);

// Whether a dense Hessian fits the budget, and costs less than a rival method that needs `rival_passes` to do what one
// Newton step does. The default is typical of conjugate gradients and L-BFGS.
bool dense_metric_pays(FiniteSum &sum, double memory_bytes, double rival_passes = 40);
// The form to use when a dense Hessian does not pay.
UniqueAccelerator make_matrix_free_newton(const AcceleratorSetup &setup);

} // namespace hybvr
