// The duality gap of a linear model, which bounds P(x) - P*. The dual point starts from the rows' slopes. A
// Newton step in the unpenalised coordinates makes it orthogonal to their columns, and a factor takes it into
// the domain of g's conjugate. The gap is then a sum of Fenchel-Young slacks, each non-negative.
#pragma once

#include "penalty/separable_dual.hpp"
#include "problem/objective.hpp"

namespace hybvr {

class DualityGap {
  public:
    DualityGap(Objective &objective, double memory_bytes);

    struct Forecast {
        double gap = unknown;       // NaN if no gap can be had
        bool covers_weights = true; // false if some are unpenalised, and so left out of it
    };
    // About what certify would give, from the gradient alone.
    Forecast forecast(const Point &at) const;
    // NaN if no feasible dual point is found. A gap of `enough` ends the search for a better one.
    double certify(const Point &at, double enough = 0) const;

  private:
    std::vector<Index> free_coordinates(ConstSpan x) const;
    DualSlack penalty_slack(const Point &at, ConstSpan gradient) const;
    double gap_by(const Point &at, Indices free, Index every) const;
    double project(const Point &at, Indices free, Index every, Span correction, Span gradient) const;
    bool by_products(Index count) const;
    bool within_reach(Index free) const { return possible_ && (dense_pays_ || by_products(free)); }

    Objective &objective_;
    const SumShape &shape_;
    std::vector<Index> unpenalised_; // which are free unless they rest at a bound
    bool possible_;
    bool dense_pays_;
};

} // namespace hybvr
