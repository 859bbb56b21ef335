// Minimises the quadratic model of a dense linear model with one output, plus a g that is a sum over groups, by exact
// steps in one group after another (Yang and Hastie 2024). An epoch costs less than a pass, so this beats a
// factorisation unless the groups are strongly correlated.
#pragma once

#include "accel/structured/weighted_rows.hpp"
#include "problem/objective.hpp"

namespace hybvr {

class BlockDescent {
  public:
    // The groups are g's, and cover all of x.
    BlockDescent(LinearSum &sum, std::vector<std::vector<Index>> groups);

    // The nominal nanoseconds of one epoch.
    static double epoch_cost(const SumShape &shape, Index groups);

    // Takes the Hessian at x, unless it is constant and was taken before. False if it cannot be evaluated.
    bool measure(ConstSpan x);
    // As SemismoothModel::minimise. It returns whether the gap came down to `enough` within so many epochs.
    bool minimise(const Objective &objective, ConstSpan gradient, const Point &at, double enough, Index most_epochs,
                  Point &out);

  private:
    struct Block {
        std::vector<Index> coordinates;
        Matrix columns;       // of B
        Vector gram = {};     // empty until the block first moves
        double lipschitz = 0; // an upper bound on its eigenvalues
    };

    void find_slopes(const Block &block, ConstSpan gradient, ConstSpan margins, Span slopes) const;
    void find_gram(Block &block) const;
    double descend(Block &block, const Penalty &penalty, ConstSpan gradient, Span z, Span margins);

    WeightedRows rows_;
    bool constant_;
    Index dimension_;
    std::vector<Block> blocks_;
    // B, group by group. Single precision halves the traffic, and only blurs the model, whose gradient stays exact.
    std::vector<float, ScratchAllocator<float>> packed_;
    bool measured_ = false;
    double unit_ = 1; // that B is divided by, to fit the range of a float
    Vector work_;
};

} // namespace hybvr
