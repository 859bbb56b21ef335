// The caller's own accelerator.
#pragma once

#include "accel/accelerator.hpp"

namespace hybvr {

// `basic_step` gives the basic method's step size near a point.
UniqueAccelerator make_callers_accelerator(const AcceleratorSetup &setup, Callback<hybvr_accelerator_fn> callback,
                                           std::function<double(const Point &)> basic_step);

} // namespace hybvr
