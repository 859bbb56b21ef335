// What a step of x must do to the margins if the loss is never to rise along it, however far it goes.
#pragma once

#include "study/inference/design.hpp"

namespace hybvr::inference {

// The step must add at least as much to one margin as to another. If it adds more, the loss falls. Margins are
// numbered for one output after another, and `none` stands for zero.
struct Ordering {
    static constexpr Index none = -1;
    Index high = none;
    Index low = none;
    double pull = 1; // the slope of the summed loss against it at an estimate, if that is known
};

struct Orderings {
    std::vector<Ordering> one_sided;
    std::vector<Ordering> equal; // the step must add the same to both margins
};

// There are none for a loss that has no likelihood.
Orderings find_orderings(const Design &design, ConstSpan x);

} // namespace hybvr::inference
