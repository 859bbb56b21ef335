#include "problem/own_sum.hpp"

#include "linalg/vector.hpp"
#include "problem/callbacks/callback_sum.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/platform.hpp"
#include "support/random.hpp"

#include <cmath>

namespace hybvr {
namespace {

// The least memory that a solve needs: every method keeps about this many vectors as long as x, and a linear model
// keeps a margin, a slope and a curvature for each row and output.
constexpr double vectors_like_x = 30;
constexpr double numbers_per_margin = 3;

} // namespace

bool OwnSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) {
    std::fill(out.begin(), out.end(), 0);
    if (own_components() == 0) return true;
    const auto own = static_cast<double>(own_components());
    const double count = std::ceil(share * own);
    std::vector<Index> which(static_cast<Index>(count));
    Random random(seed);
    for (Index &component : which) component = random.below(own_components());
    Vector factors(which.size(), own / count / static_cast<double>(shape_.components));
    if (!components()->add_gradients(which, factors, x, out)) return false;
    linalg::scale(-1, factors);
    return components()->add_gradients(which, factors, snapshot, out);
}

std::unique_ptr<OwnSum> make_own_sum(const Problem &problem, Index copy_budget, Monitor &monitor, Workers &workers) {
    const double per_row = problem.linear ? numbers_per_margin * static_cast<double>(problem.linear->outputs) : 0;
    const double needed = sizeof(double) * (vectors_like_x * static_cast<double>(problem.dimension) +
                                            per_row * static_cast<double>(problem.components));
    const double present = platform::machine_memory();
    if (needed > present)
        fail(HYBVR_OUT_OF_MEMORY, "a problem of ", problem.components, " components and dimension ", problem.dimension,
             " needs at least ", std::ceil(needed / 1e9), " GB of memory, and this machine has ",
             std::floor(present / 1e9), " GB");
    if (problem.linear)
        return std::make_unique<LinearSum>(*problem.linear, problem.lipschitz, copy_budget, monitor, workers);
    return std::make_unique<CallbackSum>(problem, monitor, workers);
}

} // namespace hybvr
