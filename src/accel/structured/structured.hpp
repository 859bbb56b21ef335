// The forms of `newton` that use the structure of a linear model's penalty: its blocks at zero, its active face, or
// the smooth conjugate of a ridge.
#pragma once

#include "accel/accelerator.hpp"

namespace hybvr {

// For a g that holds most weights at zero: Newton steps on a few columns at a time.
UniqueAccelerator make_working_set(const AcceleratorSetup &setup, Restriction &restriction,
                                   const BlockSeparable &blocks);

// The method for a sum whose columns are mostly in use, as those of a working set are, and that is to gain so many
// digits. It may change the layout of the sum's matrix.
UniqueAccelerator make_newton_on_live_columns(const AcceleratorSetup &setup, double digits);

// These two are for one output, a separable g and a matrix at hand. The first keeps the Cholesky factor of the Hessian
// on the free coordinates. The second is for when that is too large, and minimises its model by coordinate descent.
UniqueAccelerator make_active_set(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms);
bool active_set_fits(Index members, double memory_bytes);
UniqueAccelerator make_coordinate_newton(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms);

// For any g that is semismooth and has a dual norm, and a loss without linear tails.
bool suits_semismooth_newton(const Objective &objective);
UniqueAccelerator make_semismooth_newton(const AcceleratorSetup &setup, Hessian &hessian);

// For wide sparse rows at hand, one ridge on all weights, and a loss with a RowProx.
bool dual_ascent_pays(const Objective &objective);
UniqueAccelerator make_dual_ascent(const AcceleratorSetup &setup, LinearSum &sum);

// For tall data, this lets a solve on a sample of the rows stand in for the method's first steps from zero.
UniqueAccelerator with_sample_start(const AcceleratorSetup &setup, UniqueAccelerator method);

} // namespace hybvr
