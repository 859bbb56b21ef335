// This process's components as a finite sum, whichever way the caller gave them.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"
#include "support/workers.hpp"

namespace hybvr {

class OwnSum : public FiniteSum, private Batches {
  public:
    virtual Index own_components() const = 0;

    // Sums over this process's components, which adopt() takes back once they are summed over all processes.
    // Nothing else may be called before that.
    virtual Vector statistics() = 0;
    virtual void adopt(ConstSpan totals) = 0;

    Batches *batches() final { return components() != nullptr ? static_cast<Batches *>(this) : nullptr; }

  private:
    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
};

// Throws HYBVR_OUT_OF_MEMORY at once if the machine is too small for a solve.
std::unique_ptr<OwnSum> make_own_sum(const Problem &problem, Index copy_budget, Monitor &monitor, Workers &workers);

} // namespace hybvr
