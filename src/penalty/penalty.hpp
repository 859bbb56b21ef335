// A built-in g. Penalties are immutable, so solves on any thread may share one.
#pragma once

#include "penalty/structure.hpp"

namespace hybvr {

struct ConicForm;
struct Separable;
using SharedPenalty = std::shared_ptr<const Penalty>;

class Penalty : public std::enable_shared_from_this<Penalty> {
  public:
    explicit Penalty(Index size) : size_(size) {}
    virtual ~Penalty() = default;

    Index size() const { return size_; }
    // Infinite where x violates a constraint by more than rounding, and so finite at every prox output.
    virtual double value(ConstSpan x) const = 0;
    // x = argmin g(x) + |x - v|^2 / (2 step), for finite v and step > 0. They do not overlap.
    virtual void prox(double step, ConstSpan v, Span x) const = 0;

    // Whether g does not depend on x_j at all.
    virtual bool ignores(Index /*j*/) const { return false; }
    // The runs of neighbouring coordinates that can all be shifted by one number without changing g.
    virtual std::vector<Range> level_runs() const { return {}; }
    // Whether g is infinite anywhere.
    virtual bool constrains() const { return false; }
    // Whether g grows without bound in every direction, so that the domain of its conjugate has 0 in its interior.
    virtual bool coercive() const { return dual_norm() != nullptr; }

    // Each is null if g does not offer it. A separable g acts on each coordinate alone.
    virtual const Separable *separable() const { return nullptr; }
    virtual const DualNorm *dual_norm() const { return nullptr; }
    virtual const BlockSeparable *blocks() const { return nullptr; }
    virtual const Semismooth *semismooth() const { return nullptr; }

    // Adds the atoms that g is the sum of, or returns false if it is no such sum.
    virtual bool describe(ConicForm & /*form*/) const { return false; }

    // `gradient` is F's, at a point x that is nearly optimal. By default the face is x's non-zeros, and the
    // subgradient comes from the prox.
    virtual ActiveFace active_face(ConstSpan x, ConstSpan gradient) const;

    // For HYBVR_STANDARDIZE: g of the scales_j w_j with its bounds on the w_j, as a function of the units_j w_j. Each
    // unit equals its scale, unless g absorbs that scale.
    virtual bool absorbs_scale(Index j) const { return ignores(j); }
    virtual SharedPenalty standardised(ConstSpan /*scales*/, ConstSpan /*units*/) const { return shared_from_this(); }

    // strength * g on the first size() of `dimension` coordinates, which is how a solve sees it.
    virtual SharedPenalty embedded(Index dimension, double strength) const;

  private:
    Index size_;
};

} // namespace hybvr
