// Draws components with given probabilities, in constant time (Walker's alias method).
#pragma once

#include "support/random.hpp"

namespace hybvr {

class Sampler {
  public:
    // Positive weights of any sum; none means uniform.
    explicit Sampler(Index components = 1, ConstSpan weights = {});

    Index draw(Random &random) const {
        const Index slot = random.below(components_);
        if (slots_.empty()) return slot;
        return random.uniform() < slots_[slot].keep ? slot : slots_[slot].alias;
    }

    // 1 / (N p_i), which makes a sampled gradient unbiased; empty if uniform.
    ConstSpan importances() const { return importances_; }
    double importance(Index component) const { return importances_.empty() ? 1 : importances_[component]; }

  private:
    struct Slot {
        double keep;
        Index alias;
    };

    Index components_;
    Vector importances_;
    std::vector<Slot> slots_;
};

} // namespace hybvr
