// The Hessian of a linear model, (1/N) sum_i a_i H_i a_i', from all rows or from a sample of them.
#pragma once

#include "problem/linear/rows.hpp"

namespace hybvr {

class LinearHessian final : public Hessian {
  public:
    LinearHessian(LinearSum &sum, LinearRows &rows);

    const Traits &traits() const override { return traits_; }
    void set_block_cost(double cost) { traits_.block_cost = cost; }

    bool measure(ConstSpan x, Curvature &request) override;
    void multiply(ConstSpan x, ConstSpan v, Index every, Span out) override;
    Hessian *thinned(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) override;
    // The sum that `thinned` is the Hessian of.
    LinearSum *thinned_sum(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes);

    // About the sum of the scores by which rows are sampled at x, or 0 if it cannot be evaluated.
    double total_score(ConstSpan x);

  private:
    // Writes a non-negative weight for each of some rows.
    using RowWeights = std::function<void(Range, Span)>;
    struct Sample {
        std::vector<Index> rows;
        Vector weights;
    };

    RowWeights diagonal_weights(Index output) const;
    void measure_diagonal(Span out);
    void measure_blocks(Curvature &request);
    void measure_dense(Curvature &request);
    void measure_majorant(Curvature &request);
    void sampled_gram(const RowWeights &row_weights, const Curvature &request, std::uint64_t stream, Span out);
    void draw_sample(const RowWeights &row_weights, double size, std::uint64_t seed);
    double sampling_rate(const RowWeights &row_weights, double size);
    Vector some_scores(const RowWeights &row_weights);
    void find_leverages();

    LinearSum &sum_;
    LinearRows &rows_;
    const SumShape &shape_;
    Traits traits_;
    Scratch leverages_;
    std::vector<Sample> samples_;    // one for each lane; the first ends up with all
    Vector inverse_ridge_, reaches_; // sum_j a_ij^2 / (N l2_j), for the ridge that rows were last thinned by
};

} // namespace hybvr
