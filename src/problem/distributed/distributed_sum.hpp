// A sum whose components are spread over processes, as rank 0's loop sees it. Each operation is a request to all
// ranks. It offers what their own sums offer, except for single components and the matrix itself.
#pragma once

#include "problem/distributed/shard.hpp"

#include <memory>

namespace hybvr {

class DistributedSum final : public FiniteSum,
                             private Batches,
                             private Secants,
                             private CurvatureOperator,
                             private Hessian,
                             private Dual,
                             private Restriction,
                             private LineModel,
                             private Intercepts,
                             private Kinks {
  public:
    // A part is a sum over some of another sum's rows or columns. `depth` is 0 for the whole sum, 1 for a part of it,
    // and 2 for a part of that.
    DistributedSum(Shard &shard, Monitor &monitor, Index depth = 0);

    bool evaluate(Point &point) override { return evaluate_with(point, nullptr); }
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;

    Batches *batches() override { return offer(own_.batches()); }
    Secants *secants() override { return offer(own_.secants()); }
    CurvatureOperator *hessian_products() override { return offer(own_.hessian_products()); }
    CurvatureOperator *preconditioner() override { return own_.preconditioner(); }
    Hessian *hessian() override { return offer(own_.hessian()); }
    Dual *dual() override { return offer(own_.dual()); }
    Restriction *restriction() override { return offer(own_.restriction()); }
    LineModel *line_model() override { return offer(own_.line_model()); }
    Intercepts *intercepts() override { return offer(own_.intercepts()); }
    Kinks *kinks() override { return offer(own_.kinks()); }

  private:
    template <class Capability>
    Capability *offer(const Capability *own) {
        return own != nullptr ? this : nullptr;
    }

    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
    bool measure(ConstSpan x, Curvature &request) override;
    bool evaluate_and_measure(Point &point, Curvature &request) override { return evaluate_with(point, &request); }
    bool apply(ConstSpan x, ConstSpan v, Span out) override;
    const Traits &traits() const override { return traits_; }
    void multiply(ConstSpan x, ConstSpan v, Index every, Span out) override;
    Hessian *thinned(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) override;
    double slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    void mean_squares(ConstSpan x, Span out) override;
    FiniteSum *without_spent_rows(ConstSpan x, double remainder) override;
    FiniteSum *select_columns(Indices columns, double memory_bytes) override;
    bool enter_line(ConstSpan x, ConstSpan step) override;
    bool line_derivatives(double t, Span out) override;
    const Guess &guess() const override { return own_.intercepts()->guess(); }
    bool intercept_model(ConstSpan x, Span out) override;
    void smooth(double smoothing) override;
    void update_multipliers(ConstSpan x, Span out) override;

    bool evaluate_with(Point &point, Curvature *request);
    // Sends a request, and fills `out` with the first numbers of the answer.
    bool ask(Request request, Span out = {});
    DistributedSum *ask_for_rows(const Request &request);
    // Only rank 0 knows the pass limit, so it checks before it asks.
    void afford(double passes) const { monitor_.afford(passes * static_cast<double>(shape_.components)); }

    Shard &shard_;
    Monitor &monitor_;
    Index depth_;
    FiniteSum &own_; // rank 0's share
    Traits traits_;
    std::unique_ptr<DistributedSum> part_;
};

} // namespace hybvr
