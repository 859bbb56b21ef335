// The objective P = F + g. It evaluates points, and finds the difference of P between two of them even where
// subtracting their values would leave only rounding.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/linear/basis.hpp"
#include "problem/regulariser.hpp"

namespace hybvr {

// Asks the pass that evaluates a point to measure secants as well, by evaluating components at nearby points.
struct Probes {
    Secants &secants;
    Curvature &request;
};

class Objective {
  public:
    Objective(FiniteSum &finite_sum, const Regulariser &g, Monitor &solve_monitor,
              const Basis &sums_basis = callers_basis)
        : sum(finite_sum), regulariser(g), monitor(solve_monitor), basis(sums_basis) {}

    const SumShape &shape() const { return sum.shape(); }
    Index dimension() const { return shape().dimension; }

    // Sets x = prox(v), with g's value and subgradient there.
    bool place(double step, ConstSpan v, Point &point) const;
    // Sets g's value at x, first moving x into g's domain if it is outside.
    bool settle(Point &point) const;
    // Sets F's value and gradient at x.
    bool evaluate(Point &point, const Probes *probes = nullptr) const;

    // P(to) - P(from). If values are missing or too close to subtract, F's part comes from the trapezoidal rule on the
    // gradients.
    double change(const Point &from, const Point &to);
    // An upper bound on that, by convexity, from the gradient at `to`.
    double most_change(const Point &from, const Point &to) const;
    // The slope of P at a point, along a step; for a smooth g.
    double slope(const Point &point, ConstSpan step) const;
    // The gradient of P, for a smooth g.
    void total_gradient(const Point &point, Span out) const;

    FiniteSum &sum;
    const Regulariser &regulariser;
    Monitor &monitor;
    const Basis &basis; // of every x that the sum sees

    // The most by which a difference of the caller's values has broken the bounds that convexity and the gradients
    // put on it. A large excess means that the values and the gradients do not belong to one convex function.
    double inconsistency = 0;

  private:
    static inline const Basis callers_basis;

    double penalty_change(const Point &from, const Point &to) const;
};

// A cheap forecast of a linear model's duality gap at an evaluated point, from the gradient alone. It leaves out the
// coordinates that g does not act on, and needs a g with a dual norm.
double forecast_gap(const Regulariser &g, const SumShape &shape, const Point &at);

} // namespace hybvr
