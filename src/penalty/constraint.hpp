// What the indicators of bounded sets share.
#pragma once

#include "penalty/penalty.hpp"

namespace hybvr::penalties {

// The conjugate of a bounded set's indicator is its support function, which is finite everywhere.
class BoundedSet : public Penalty, public DualNorm, protected Semismooth {
  public:
    using Penalty::Penalty;

    double value(ConstSpan x) const final {
        const double rounding = 4 * epsilon * static_cast<double>(size() + 4); // of a sum over x, and of x itself
        return contains(x, rounding) ? 0 : infinity;
    }
    bool constrains() const final { return true; }
    const DualNorm *dual_norm() const final { return this; }
    const Semismooth *semismooth() const final { return this; }

  private:
    virtual bool contains(ConstSpan x, double relative_tolerance) const = 0;
};

// Projects x, in place, on x >= 0 with sum x = total > 0.
void project_on_simplex(double total, Span x);

} // namespace hybvr::penalties
