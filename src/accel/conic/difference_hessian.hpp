// Products with the Hessian of F at one point. They are exact if the sum offers them, and otherwise forward differences
// of its gradient (Nocedal and Wright 2006, section 8.1). Each takes a pass.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "problem/objective.hpp"

namespace hybvr {

class DifferenceHessian {
  public:
    // `sizes` are typical of the entries of x, up to a common factor.
    DifferenceHessian(Objective &objective, ConstSpan sizes);

    // Fixes the point, which must stay as it is. For differences, it spends two passes to see whether F is quadratic,
    // since long steps then leave far less rounding. It returns false if F cannot be evaluated nearby.
    bool stand_at(const Point &at);
    bool seems_quadratic() const { return share_ == 1; }

    // It gives NaN if F cannot be evaluated on either side.
    void multiply(ConstSpan v, Span out);
    // The whole matrix, made symmetric. An entry of the gradient that does not depend on a coordinate keeps its bits,
    // so the matrix is as sparse as the Hessian. It is empty if there would be too many entries, or a difference fails.
    std::optional<SparseRows> columns(Index most_entries);
    // One curvature for all coordinates, in the scale of their sizes.
    bool estimate_diagonal(Span out);

    void transfer(Archive &archive) { archive(share_); }

  private:
    bool exact() const { return objective_.sum.hessian() != nullptr || objective_.sum.hessian_products() != nullptr; }
    bool difference(ConstSpan v, double length, Span out);
    bool column(Index j, Span out);
    Vector random_direction() const;

    Objective &objective_;
    ConstSpan sizes_;
    const Point *at_ = nullptr;
    Point trial_;
    double length_ = 1;   // of x, in the scale of the sizes
    double share_ = 0;    // of that length, which a step takes
    double lengthen_ = 1; // what the steps of the columns so far have needed beyond that
};

} // namespace hybvr
