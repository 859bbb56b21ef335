// The memory of L-BFGS: the latest steps s with their changes of gradient y, and the BFGS updates that these secant
// pairs make to an estimate of the Hessian (Nocedal 1980; Liu and Nocedal 1989).
#pragma once

#include "accel/history.hpp"

#include <functional>

namespace hybvr {

class SecantPairs {
  public:
    SecantPairs(Index dimension, Index capacity) : pairs_(dimension, capacity) {}

    Index size() const { return pairs_.size(); }
    Index capacity() const { return pairs_.capacity(); }
    bool empty() const { return pairs_.empty(); }
    // A pair's `first` is s and its `second` is y, scaled to s'y = 1.
    const History::Pair &operator[](Index k) const { return pairs_[k]; }
    const History::Pair &latest() const { return pairs_.latest(); }
    void keep_latest(Index count) { pairs_.keep_latest(count); }
    void clear() { pairs_.clear(); }

    // Scales a pair to s'y = 1, which leaves its BFGS update unchanged. Returns false, and changes nothing, if it fails
    // the curvature condition s'y > 0, since that update would not be positive definite.
    static bool normalise(Span step, Span change);
    // Skips a pair that fails that condition.
    void push(ConstSpan step, ConstSpan change);

    // Overwrites v with H v, where H estimates the inverse Hessian, by the two-loop recursion (Nocedal and Wright 2006,
    // Algorithm 7.4). `initial` applies H_0.
    void apply_inverse(const std::function<void(Span)> &initial, Span v) const;
    // The same, with H_0 scaled by s'y / y'H_0 y of the latest pair.
    void apply_rescaled_inverse(const std::function<void(Span)> &initial, Span v) const;
    // Applies the same pairs to an estimate B of the Hessian itself, of which both triangles are stored. B is first
    // scaled by s'y / s'Bs of the latest pair (Oren and Luenberger 1974), within limits.
    void correct(Span matrix) const;

    void transfer(Archive &archive) { archive(pairs_); }

  private:
    History pairs_;
};

} // namespace hybvr
