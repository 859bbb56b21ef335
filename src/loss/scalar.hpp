// What losses with one output share.
#pragma once

#include "loss/chunks.hpp"
#include "loss/loss.hpp"

namespace hybvr::losses {

struct Derivatives {
    double value, slope, curvature;
};

// Without `restrict` there are too many arrays for the compiler to test for overlap, and it would not vectorise.
template <class At>
void store_rows(Index size, double *__restrict values, double *__restrict slopes, double *__restrict curvatures,
                At at) {
    for (Index i = 0; i < size; ++i) {
        const Derivatives row = at(i);
        values[i] = row.value;
        slopes[i] = row.slope;
        curvatures[i] = row.curvature;
    }
}

// Stores at(i, margin, target) in row first + i of the batch, for each i below `size`.
template <class At>
void fill(const LossBatch &batch, Index first, Index size, At at) {
    const double *margins = batch.margins[0] + first;
    const double *targets = batch.targets + first;
    store_rows(size, batch.values + first, batch.slopes[0] + first, batch.curvatures[0] + first,
               [&](Index i) { return at(i, margins[i], targets[i]); });
}

// A loss given by a Formula, whose functions inline into loops that vectorise:
//   Derivatives at(margin, target);
//   double slack(margin, target, change), the exact term of Loss::dual_slack for one row.
template <class Formula>
class FormulaLoss : public BuiltInLoss {
  public:
    explicit FormulaLoss(Formula given = {}) : formula_(given) {}

    bool evaluate(const LossBatch &batch) const final {
        fill(batch, 0, batch.count, [formula = formula_](Index, double m, double y) { return formula.at(m, y); });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const final {
        *slopes = formula_.at(*margins, *target).slope;
        return true;
    }

    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const final {
        const auto slack = [formula = formula_, m = batch.margins[0], y = batch.targets, change = changes[0]](Index i) {
            return formula.slack(m[i], y[i], change[i]);
        };
        return weighted_sum(batch.count, weights, slack, slack);
    }

  protected:
    const Formula &formula() const { return formula_; }

  private:
    Formula formula_;
};

} // namespace hybvr::losses
