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

    struct Change {
        // P(to) - P(from). If values are missing or too close to subtract, F's part comes from the trapezoidal rule on
        // the gradients.
        double total = unknown;
        double most = unknown; // an upper bound on it, by convexity, from the gradient at `to`
        // The error of that rule, as a share of the curvature along the step. It is 0 for a quadratic, and at most 1/2.
        double roughness = 0;
    };
    Change compare(const Point &from, const Point &to);
    double change(const Point &from, const Point &to) { return compare(from, to).total; }
    // Whether a move takes x further out, for a change of P that rounding can account for.
    bool is_drift(const Point &from, const Point &to, double change) const;
    // g(to) - g(from), or an upper bound on it.
    double penalty_change(const Point &from, const Point &to) const;
    // The slope of P at a point, along a step; for a smooth g.
    double slope(const Point &point, ConstSpan step) const;
    // The gradient of F plus g's ridge, which for a smooth g is that of P.
    void total_gradient(const Point &point, Span out) const;
    // The shortest subgradient of P that is known at a point. It vanishes at a solution.
    void least_subgradient(const Point &point, Span out) const;
    // (x - prox(x - step grad F)) / step, which vanishes there too. False if the prox fails.
    bool gradient_mapping(const Point &point, double step, Span out) const;

    FiniteSum &sum;
    const Regulariser &regulariser;
    Monitor &monitor;
    const Basis &basis; // of every x that the sum sees

    // What comparisons have shown against the callbacks' being those of one convex function.
    struct Evidence {
        // The most by which a difference of values has broken the bounds that convexity and the gradients put on it, or
        // by which those bounds have crossed.
        double excess = 0;
        Vector from = {}, to = {}; // where, if that is known

        void merge(const Evidence &other) {
            if (other.excess > excess) *this = other;
        }
    } evidence;

  private:
    static inline const Basis callers_basis;
};

// g's share of a duality gap, as in DualNorm::slack, for a v in the coordinates of Regulariser::gradient_to_levels.
DualSlack penalty_slack(const Regulariser &g, ConstSpan x, double value, ConstSpan v, ConstSpan uncertainty);

// A cheap forecast of a linear model's duality gap at an evaluated point, from the gradient alone. It leaves out the
// coordinates that g does not act on, and needs a g with a dual norm.
double forecast_gap(const Regulariser &g, const SumShape &shape, const Point &at);
// The same from another gradient, which it overwrites.
double forecast_gap(const Regulariser &g, const Point &at, Span centred_gradient);

} // namespace hybvr
