// The matrix B of a quadratic model of F, as the solvers of that model see it: by its products and its solves. So they
// serve a dense matrix, an L-BFGS matrix and a sum of sparse terms alike.
#pragma once

#include "support/types.hpp"

namespace hybvr {

class ModelHessian {
  public:
    // Positive numbers near B's diagonal.
    virtual ConstSpan diagonal() = 0;
    // out = B v
    virtual void multiply(ConstSpan v, Span out) = 0;
    // Fixes the matrix B + diag(addend) for the solves that follow. An infinite addend holds that coordinate at zero.
    virtual void prepare(ConstSpan addend) = 0;
    // Overwrites v with that matrix's inverse times v.
    virtual void solve(Span v) = 0;
    // The same with B alone, which is regularised if it is singular.
    virtual void solve_unshifted(Span v) = 0;

  protected:
    ~ModelHessian() = default;
};

} // namespace hybvr
