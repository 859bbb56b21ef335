// What a penalty may offer beyond its value and its prox. A method that needs one of these takes it when it is built.
#pragma once

#include "penalty/prox_jacobian.hpp"

#include <cmath>
#include <memory>

namespace hybvr {

class Penalty;

// g's share of a duality gap, at the dual point u = -scale * v.
struct DualSlack {
    double scale = 1;
    double slack = infinity; // g(x) + g*(u) - u . x

    // Roughly the whole gap, given F(x): the rows' slack grows with the square of the scaling.
    double forecast(double smooth) const { return slack + (1 - scale) * (1 - scale) * std::abs(smooth); }
};

// g's conjugate g*, for duality gaps (Ndiaye, Fercoq, Gramfort and Salmon 2017). For a norm, g* is zero on the unit
// ball of the dual norm and infinite outside it.
//
// Where g is constant along a direction, g* is finite only for a v that is orthogonal to it. So v must be exactly zero
// on the coordinates that g ignores. Of each of Penalty::level_runs, the first entry of v stands for the run's sum, and
// must be zero too, and x is given relative to its own first entry.
class DualNorm {
  public:
    // The largest s in [0, 1] that puts s v in the domain of g*, and g*(v) for a v inside that domain.
    virtual double dual_scale(ConstSpan /*v*/) const { return 1; }
    virtual double conjugate(ConstSpan /*v*/) const { return 0; }
    // A scale that holds for every vector within `uncertainty` of v. By default it is that of the vector furthest from
    // zero, which is right if the dual norm grows with each |v_j|.
    virtual double safe_scale(ConstSpan v, ConstSpan uncertainty) const;

    // The least multiple of g whose kinks hold x against this gradient of F, or 0 if g has no kink that does. For a
    // norm, it is the dual norm of the gradient.
    virtual double holding_strength(ConstSpan x, ConstSpan gradient) const;

    // Chooses a scale for a v that is near F's gradient, given g's value at x. The slack holds for every vector
    // within `uncertainty` of v, which is empty if v is exact.
    virtual DualSlack slack(ConstSpan x, double value, ConstSpan v, ConstSpan uncertainty) const;

  protected:
    ~DualNorm() = default;
};

// A g that is a sum over blocks of coordinates, and holds many of them at zero. It allows working sets (Massias,
// Gramfort and Salmon 2018).
class BlockSeparable {
  public:
    // How many coordinates g can hold at zero against a pull.
    virtual Index sparse_coordinates() const = 0;
    // For each coordinate, F's pull on its block as a share of what it takes to leave zero. It is infinite for a
    // block that has left. If no other exceeds 1, then a solution on those blocks is one of the whole problem.
    virtual void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const = 0;
    // g on these increasing coordinates, with all others at zero. They include those whose pull is infinite.
    virtual std::shared_ptr<const Penalty> restricted_to(Indices coordinates) const = 0;
    // The coordinates of each term, if g is a plain sum of terms on disjoint groups. Otherwise it is empty.
    virtual std::vector<std::vector<Index>> groups() const { return {}; }

  protected:
    ~BlockSeparable() = default;
};

// A g whose prox is piecewise smooth, which allows Newton's method on the face that the prox lands on.
class Semismooth {
  public:
    // Adds the pieces of the Jacobian at v, given x = prox(v) for this step. Each coordinate that g ignores is a piece
    // of its own.
    virtual void differentiate_prox(double step, ConstSpan v, ConstSpan x, ProxJacobian &jacobian) const = 0;

  protected:
    ~Semismooth() = default;
};

// The coordinates along which g is smooth near a point.
struct ActiveFace {
    std::vector<Index> coordinates; // in increasing order
    Vector subgradient;             // for all of x; on those coordinates it is g's gradient
};

} // namespace hybvr
