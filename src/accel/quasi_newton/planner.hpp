// Plans a quasi-Newton step: it minimises gradient . p + p'B p / 2 + g(x + p), by the solver that suits g and the form
// of B (Lee, Sun and Saunders 2014). That touches no data. The result is always inside g's domain.
//
// A ridge in g counts as a part of the smooth function here, so `gradient` and B include it.
#pragma once

#include "accel/accelerator.hpp"
#include "accel/quasi_newton/factored_hessian.hpp"
#include "accel/quasi_newton/lbfgs_matrix.hpp"

namespace hybvr {

class Planner {
  public:
    explicit Planner(const AcceleratorSetup &setup);

    // Each sets the target to x + p, with g's value there, and returns the model's decrease.

    // B is `stiffness` times the L-BFGS matrix. A `preconditioner`, if there is one, replaces its initial matrix.
    double by_pairs(const Point &at, ConstSpan gradient, const LbfgsMatrix &matrix, double stiffness,
                    CurvatureOperator *preconditioner, Point &target);
    // B is the partitioned model, plus `damping` times its diagonal. `fallback` stands in for that diagonal where it is
    // zero. The squared residual of a solve need only fall by `forcing`.
    double by_elements(const Point &at, ConstSpan gradient, const PartitionedModel &model, double damping,
                       ConstSpan fallback, double forcing, Point &target);
    // s'D s for that diagonal D, after a call of by_elements.
    double damped_square(ConstSpan step) const;

    // The bytes of the largest partitioned model that by_elements can solve with this g at a sensible cost.
    double room_for_elements() const;

    // A plan may be made only to guess the error, so what it teaches the solver is kept only on this call.
    void keep_lessons() { kept_ = latest_; }
    // These fields are part of the section of quasi-Newton.
    void transfer(Archive &archive) { archive(kept_.coordinatewise, kept_.penalty); }

  private:
    bool dense_is_cheap() const;
    double step_between_kinks(const Point &at, ConstSpan gradient, const LbfgsMatrix &matrix, double stiffness,
                              Point &target) const;
    double by_preconditioner(const Point &at, ConstSpan gradient, const SecantPairs &pairs, double stiffness,
                             CurvatureOperator &preconditioner, Point &target);
    double minimise(const Point &at, ConstSpan gradient, ModelHessian &hessian, Index most_products, double first_rho,
                    Point &target);
    double finish_smooth(const Point &at, ConstSpan gradient, Point &target) const;
    double take_gradient_step(const Point &at, double curvature, Point &target) const;

    Objective &objective_;
    Index size_;
    std::optional<Separable> kinks_; // a separable g that is not smooth, without its ridge
    // What the solver for a general g has learnt: see ProxModel.
    struct Lessons {
        bool coordinatewise = false;
        double penalty = 0;
    } kept_, latest_;
    CompactForm form_;
    SparseFactors factors_;
    Vector damped_;
};

} // namespace hybvr
