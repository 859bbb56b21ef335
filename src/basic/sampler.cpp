#include "basic/sampler.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

Sampler::Sampler(Index components, ConstSpan weights)
    : components_(components), importances_(weights.size()), slots_(weights.size()) {
    if (weights.empty()) return;
    const double mean = linalg::sum(weights) / static_cast<double>(components);
    std::vector<Index> light, heavy;
    for (Index i = 0; i < components; ++i) {
        importances_[i] = mean / weights[i];
        slots_[i] = {weights[i] / mean, i};
        (slots_[i].keep < 1 ? light : heavy).push_back(i);
    }
    // A light component has less than the mean weight. The rest of its slot goes to a heavy component, which may become
    // light in turn. A slot that rounding leaves unpaired is its own alias, so it always gives its own component.
    while (!light.empty() && !heavy.empty()) {
        Slot &filled = slots_[light.back()];
        light.pop_back();
        filled.alias = heavy.back();
        if ((slots_[filled.alias].keep -= 1 - filled.keep) >= 1) continue;
        light.push_back(filled.alias);
        heavy.pop_back();
    }
}

} // namespace hybvr
