// The accelerators that need nothing but F's gradients.
#pragma once

#include "accel/newton/curvature_model.hpp"

namespace hybvr {

struct QuasiNewtonParts {
    const char *name = "none";                     // for the result `curvature`
    Index pairs = 0;                               // 0 for the option `history`, or as many as are affordable
    bool partitioned = false;                      // whether to try a model of each component
    CurvatureOperator *preconditioner = nullptr;   // the caller's
    std::unique_ptr<CurvatureModel> diagonal = {}; // a measured diagonal, in place of a learnt one
};

// Proximal L-BFGS, for any g.
UniqueAccelerator make_quasi_newton(const AcceleratorSetup &setup, QuasiNewtonParts parts);
// Newton's method on the caller's Hessian products, whose models that L-BFGS solves.
UniqueAccelerator make_truncated_newton(const AcceleratorSetup &setup, CurvatureOperator &products);

} // namespace hybvr
