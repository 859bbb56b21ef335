// The Hessian M of a quadratic model of F, in centred coordinates, as semismooth Newton needs it: by its products, and
// by solves on a face of g.
#pragma once

#include "accel/accelerator.hpp"

namespace hybvr {

class FaceSystem {
  public:
    virtual ~FaceSystem() = default;

    // Makes M the Hessian at x. False if it cannot be evaluated.
    virtual bool measure(ConstSpan x) = 0;
    // Non-negative numbers near M's diagonal.
    virtual ConstSpan diagonal() const = 0;
    virtual void multiply(ConstSpan v, Span out) = 0;
    // Solves (shift I + P'MP) y = P'Mv, for the root P of the Jacobian. The latest product must be image = M v.
    virtual void solve(const ProxJacobian &jacobian, double shift, ConstSpan v, ConstSpan image, Span y) = 0;
};

using UniqueFaceSystem = std::unique_ptr<FaceSystem>;

// A dense matrix with both triangles. It is the caller's, or is measured by the Hessian into the caller's vector, which
// must outlast the system. A constant Hessian is measured only if that vector is empty.
UniqueFaceSystem make_gram_system(Index size, Vector &matrix, Hessian *hessian = nullptr);
// From the columns of a matrix at hand, in the smaller of two forms: a row and a column for each of the face's
// coordinates, or for each row of the data. It needs one output.
UniqueFaceSystem make_row_system(LinearSum &sum);
// The nominal nanoseconds of one of its solves.
double row_system_cost(Index rows, Index width);
// The same for a quadratic loss with several outputs. Faces that it does not suit go to `other`.
UniqueFaceSystem make_multi_task_system(LinearSum &sum, UniqueFaceSystem other);
// By conjugate gradients, for any sum.
UniqueFaceSystem make_product_system(Objective &objective, Hessian &hessian);

} // namespace hybvr
