// Calls a gradient callback for the checker, on outputs filled with NaN so that an unwritten entry shows.
#pragma once

#include "problem/callbacks/gradient_calls.hpp"
#include "problem/checks/checker.hpp"

namespace hybvr::checks {

// Calls visit(coordinate, entry) for each stored entry.
template <class Visit>
void for_each_entry(const ComponentGradient &gradient, Visit visit) {
    for (Index k = 0; k < std::ssize(gradient.entries); ++k)
        visit(gradient.indices != nullptr ? gradient.indices[k] : k, gradient.entries[k]);
}

double dot(const ComponentGradient &gradient, ConstSpan direction);
double absolute_dot(const ComponentGradient &gradient, ConstSpan direction); // sum |g_j d_j|
// sum |g_j d_j| / sqrt(n) over the n non-zero entries: about the size that dot would have if its terms had random
// signs.
double typical_dot(const ComponentGradient &gradient, ConstSpan direction);

class Probe {
  public:
    Probe(const GradientCallback &callback, Index components, Index dimension);
    Probe(const Probe &) = delete;
    Probe &operator=(const Probe &) = delete;
    ~Probe() = default;

    Index components() const { return problem_.components; }

    // The result is valid until the next call. It is empty if the component cannot be evaluated at x.
    std::optional<ComponentGradient> at(Index component, ConstSpan x);

    // Checks that every component has a finite output at x, and that it gives the same gradient alone as in a batch.
    std::optional<Fault> check_outputs(ConstSpan x);

  private:
    Problem forwarding_problem(Index components, Index dimension);
    Fault unusable(Index component) const;
    std::optional<Fault> check_batch(Indices members, GradientCalls &batches, ConstSpan x);

    GradientCallback callback_;
    std::int32_t last_code_ = 0; // of a dense callback
    Problem problem_;
    Monitor monitor_;
    GradientCalls singles_;
};

} // namespace hybvr::checks
