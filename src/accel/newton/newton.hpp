// The forms that `newton` takes. make_newton picks one by the problem's shape and the memory budget.
#pragma once

#include "accel/accelerator.hpp"
#include "accel/newton/curvature_model.hpp"

namespace hybvr {

// Proximal Newton with a dense Hessian, for any g.
UniqueAccelerator make_dense_newton(const AcceleratorSetup &setup);
// The same from secants, taking turns with quasi-Newton whenever one of them fails.
UniqueAccelerator make_dense_on_probation(const AcceleratorSetup &setup, bool dense_first);
// Linear models with a smooth g: conjugate gradients on exact products.
UniqueAccelerator make_newton_cg(const AcceleratorSetup &setup, Hessian &hessian);
// Linear models with few rows and a ridge on every weight: Newton's system in its N x N form.
bool kernel_pays(const AcceleratorSetup &setup);
UniqueAccelerator make_kernel_newton(const AcceleratorSetup &setup, LinearSum &sum);

// Whether a dense Hessian fits the budget, and costs less than a rival method that needs `rival_passes` to do what one
// Newton step does. The default is typical of conjugate gradients and L-BFGS.
bool dense_metric_pays(FiniteSum &sum, double memory_bytes, double rival_passes = 40);
// The form to use when a dense Hessian does not pay.
UniqueAccelerator make_matrix_free_newton(const AcceleratorSetup &setup);

} // namespace hybvr
