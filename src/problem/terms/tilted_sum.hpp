// F plus a linear function that is nowhere above the terms, such as the one that multipliers y give. Its minimum with g
// is at most P*, so its duality gap bounds P* from below. It serves only for that gap.
#pragma once

#include "problem/finite_sum.hpp"

namespace hybvr {

class TiltedSum final : public FiniteSum, private Dual {
  public:
    // The linear function has this value at the x of the gap, and the gradient A'y. `sizes` bound what has cancelled in
    // each entry of that gradient. The sum must offer a Dual and a Hessian.
    TiltedSum(FiniteSum &sum, double value, Vector gradient, Vector sizes);

    bool evaluate(Point &point) override;
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override {
        return sum_.smoothness(x, mean_only, out);
    }
    Hessian *hessian() override { return sum_.hessian(); }
    Dual *dual() override { return this; }

  private:
    double slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    void mean_squares(ConstSpan x, Span out) override;
    FiniteSum *without_spent_rows(ConstSpan /*x*/, double /*remainder*/) override { return nullptr; }

    FiniteSum &sum_;
    double value_;
    Vector gradient_, sizes_;
};

} // namespace hybvr
