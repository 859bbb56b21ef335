#include "study/inference/summed_loss.hpp"

#include <algorithm>
#include <numeric>

namespace hybvr::inference {

Clusters::Clusters(Index components, Indices cluster_of) : members_(components) {
    std::iota(members_.begin(), members_.end(), 0);
    if (!cluster_of.empty()) std::ranges::stable_sort(members_, {}, [&](Index i) { return cluster_of[i]; });
    for (Index k = 0; k < components; ++k)
        if (k == 0 || cluster_of.empty() || cluster_of[members_[k]] != cluster_of[members_[k - 1]])
            starts_.push_back(k);
    starts_.push_back(components);
}

} // namespace hybvr::inference
