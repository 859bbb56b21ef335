// A sum whose components are spread over processes, as rank 0's loop sees it: each operation is a request to all.
#pragma once

#include "problem/distributed/shard.hpp"

#include <memory>

namespace hybvr {

class DistributedSum final : public FiniteSum {
  public:
    // `depth` is 0, but for the parts that it makes itself.
    DistributedSum(Shard &shard, Monitor &monitor, Index depth = 0);

    bool evaluate(Point &point, Curvature *curvature) override;
    bool measure(ConstSpan x, Curvature &curvature) override;
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool smoothness(ConstSpan x, bool rough, Smoothness &out) override;
    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
    void hessian_product(ConstSpan x, ConstSpan v, Index every, Span out) override;
    bool intercept_model(ConstSpan x, Span out) override;
    double dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    void mean_squares(ConstSpan x, Span out) override;
    bool enter_line(ConstSpan x, ConstSpan step) override;
    bool line_derivatives(double t, Span out) override;
    FiniteSum *select_columns(Indices columns, double memory_bytes) override;
    FiniteSum *thin_rows(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) override;
    FiniteSum *drop_spent_rows(ConstSpan x, double remainder) override;

  private:
    // Copies the head of the answer to `out`.
    bool ask(Request request, Span out = {});
    FiniteSum *ask_for_rows(const Request &request);
    void afford(double passes) const { monitor_.afford(passes * static_cast<double>(shape_.components)); }

    Shard &shard_;
    Monitor &monitor_;
    Index depth_;
    std::unique_ptr<DistributedSum> part_;
};

} // namespace hybvr
