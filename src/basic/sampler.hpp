// Draws components with given probabilities in constant time, by the alias method (Walker 1977). A draw picks one of N
// slots uniformly, and then either the slot's own component or its alias. The table is built as in Vose (1991).
#pragma once

#include "support/random.hpp"

namespace hybvr {

class Sampler {
  public:
    // The probabilities p_i are proportional to the positive weights. Without weights, they are uniform.
    explicit Sampler(Index components = 1, ConstSpan weights = {});

    Index draw(Random &random) const {
        const Index slot = random.below(components_);
        if (slots_.empty()) return slot;
        return random.uniform() < slots_[slot].keep ? slot : slots_[slot].alias;
    }

    // The importance weights 1 / (N p_i), which make a sampled gradient unbiased. They are empty for uniform sampling.
    ConstSpan importances() const { return importances_; }
    double importance(Index component) const { return importances_.empty() ? 1 : importances_[component]; }

  private:
    struct Slot {
        double keep; // the probability of the slot's own component, once the slot is drawn
        Index alias;
    };

    Index components_;
    Vector importances_;
    std::vector<Slot> slots_;
};

} // namespace hybvr
