// An approximate inverse of a linear model's Hessian plus a ridge, for conjugate gradients. It starts as the diagonal
// for centred columns (Jacobi). Once the products have cost as much as a dense block for each output would, it builds
// those blocks (block Jacobi), and it rebuilds them by the same rule.
#pragma once

#include "accel/accelerator.hpp"
#include "linalg/factor/factor.hpp"
#include "support/random.hpp"

namespace hybvr {

class Preconditioner {
  public:
    Preconditioner(const AcceleratorSetup &setup, Hessian &hessian);

    // The diagonal is measured on `sample`, and the blocks on the whole Hessian.
    bool update(const Point &at, Hessian &sample);
    void apply(ConstSpan residual, Span out) const;
    // Sets `step` to the part of Newton's step that is common to all outputs, which `apply` leaves out, and removes
    // that part from the residual.
    void settle_common_part(ConstSpan x, Span residual, Span step) const;
    // Counts a product that a better preconditioner might have saved.
    void count_product(double passes) { products_ += passes; }
    // Whether the products have cost so much more than new blocks that the iterations should be abandoned for them.
    bool overdue() const { return products_ > patience * blocks_cost_; }

    void transfer(Archive &archive);

  private:
    static constexpr double patience = 3; // above 1, because abandoning the iterations loses their Krylov space

    bool update_diagonal(const Point &at, Hessian &sample);
    void for_each_output(double cost, const std::function<void(Index)> &task) const;
    void factorise_blocks();
    void apply_diagonal(Span v) const;
    void apply_blocks(Span v) const;
    void remove_common_part(Span v) const;

    Hessian &hessian_;
    Workers &workers_;
    const SumShape &shape_;
    ConstSpan ridge_;
    bool outputs_alike_ = false; // the loss ignores a common shift, and all outputs have the same ridge
    Random random_;
    double blocks_cost_ = infinity; // in passes
    double products_ = 0;           // in passes, since the blocks were built
    Curvature diagonal_, blocks_;
    Vector inverses_, centres_;
    std::vector<Factor> factors_;
};

} // namespace hybvr
