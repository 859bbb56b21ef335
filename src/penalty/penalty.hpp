// A built-in g. Penalties are immutable, so solves on any thread may share one.
#pragma once

#include "support/types.hpp"

#include <memory>

namespace hybvr {

struct Separable;

class Penalty {
  public:
    explicit Penalty(Index size) : size_(size) {}
    virtual ~Penalty() = default;

    Index size() const { return size_; }
    // Infinite where x violates a constraint by more than rounding, and so finite at every prox output.
    virtual double value(ConstSpan x) const = 0;
    // x = argmin g(x) + |x - v|^2 / (2 step), for finite v and step > 0. They do not overlap.
    virtual void prox(double step, ConstSpan v, Span x) const = 0;

    // Set when g acts on each coordinate alone, which opens the way to coordinate methods.
    virtual const Separable *separable() const { return nullptr; }

    // Whether g does not depend on x_j at all.
    virtual bool ignores(Index /*j*/) const { return false; }

    // For duality gaps, where the conjugate's domain has 0 in its interior: the largest s in [0, 1] that
    // puts s v in that domain, and g*(v) for a v inside it.
    virtual bool has_conjugate() const { return false; }
    virtual double dual_scale(ConstSpan /*v*/) const { return 1; }
    virtual double conjugate(ConstSpan /*v*/) const { return 0; }

  private:
    Index size_;
};

using SharedPenalty = std::shared_ptr<const Penalty>;

} // namespace hybvr
