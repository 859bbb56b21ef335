// The latest steps s and changes of gradient y, and the BFGS corrections that they give to a metric.
#pragma once

#include "accel/history.hpp"

#include <functional>

namespace hybvr {

class SecantPairs {
  public:
    SecantPairs(Index dimension, Index capacity) : pairs_(dimension, capacity) {}

    bool empty() const { return pairs_.empty(); }
    void clear() { pairs_.clear(); }
    // Skips a pair without positive curvature.
    void push(ConstSpan step, ConstSpan change);

    // v = H v by the two-loop recursion. `initial` applies H_0, which is rescaled to fit the latest pair.
    void apply_inverse(const std::function<void(Span)> &initial, Span v) const;
    // The same corrections in direct form, on all of a square matrix.
    void correct(Span matrix) const;

    void transfer(Archive &archive) { archive(pairs_); }

  private:
    History pairs_;
};

} // namespace hybvr
