// Curvature that is added to every row of a linear model after a step has been too long (compare Levenberg 1944). On
// nearly separable data most rows have almost none, so the model cannot see that a step takes them across the boundary.
#pragma once

#include "linalg/vector.hpp"
#include "problem/linear/rows.hpp"

#include <algorithm>

namespace hybvr {

class RowDamping {
  public:
    explicit RowDamping(double share = 0) : share_(share) {}

    // As LinearRows::model_curvatures.
    Vector curvatures(const LinearRows &rows) const {
        Vector curvatures = rows.model_curvatures();
        const double added = share_ * linalg::sum(curvatures) / static_cast<double>(rows.count());
        for (Index i = 0; i < rows.count() && added > 0; ++i) curvatures[i] += added * rows.weight(i);
        return curvatures;
    }

    // `length` is the share of the model's step that the line search took, which is 0 if it failed.
    void adapt(double length) {
        constexpr double least_share = 1e-4;
        constexpr double largest_rise = 100;
        constexpr double fall = 5;
        share_ = length < 1 ? std::min(std::max(share_, least_share) * std::min(1 / length, largest_rise), 1.0)
                            : share_ / fall;
    }

  private:
    double share_; // of the rows' mean curvature
};

} // namespace hybvr
