// An approximate inverse of a linear model's Hessian plus a ridge. It starts as the centred diagonal, and
// moves to a dense block for each output once conjugate gradients have spent what building those costs.
#pragma once

#include "accel/accelerator.hpp"
#include "linalg/factor.hpp"
#include "support/random.hpp"

namespace hybvr {

class Preconditioner {
  public:
    Preconditioner(const AcceleratorSetup &setup, Hessian &hessian);

    // `sample` stands in for the whole sum where the diagonal is concerned.
    bool update(const Point &at, Hessian &sample);
    void apply(ConstSpan residual, Span out) const;
    // Sets the part of Newton's step that `apply` leaves out, and takes it out of the residual.
    void settle_common_part(ConstSpan x, Span residual, Span step) const;
    // Counts a product that a better preconditioner might have saved.
    void count_product(double passes) { products_ += passes; }
    // Whether so many have been counted that it is time to update.
    bool overdue() const { return products_ > 3 * blocks_cost_; }

    void transfer(Archive &archive);

  private:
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
    bool outputs_alike_ = false;
    Random random_;
    double blocks_cost_ = infinity; // in passes
    double products_ = 0;
    Curvature diagonal_, blocks_;
    Vector inverses_, centres_;
    std::vector<Factor> factors_;
};

} // namespace hybvr
