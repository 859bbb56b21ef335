// The basic method as the loop sees it: its step size, its runs and its stored gradients y. The Lipschitz constants
// and y cost passes and memory, so neither is set up until first needed, which with a good accelerator is never.
#pragma once

#include "basic/choice.hpp"
#include "basic/method.hpp"

namespace hybvr {

class Basic {
  public:
    // Throws if the policy does not suit the problem.
    Basic(Splitting &splitting, const BasicPolicy &policy, const PerComponent &given = {});

    const BasicChoice &choice() const { return choice_; }
    bool stochastic() const { return choice_.method != BasicMethod::gradient; }

    // Finds the Lipschitz constants near a point, and from them the sampling and the step. Until then the
    // step and rho are provisional.
    void prepare(const Point &near);
    double step() const;
    double least_rho() const { return least_rho_; }
    Index steps_per_epoch() const;

    // Declares that y_i = grad f_i(x) at the point from which the next run starts. That run does the work.
    void adopt() { adopted_ = true; }
    // Steps from an evaluated point to x. False if something could not be evaluated on the way.
    bool run(const Point &from, Index steps, Span x);
    // How stale the stored gradients are: the Gamma norm of y_i - grad f_i(x), or an upper bound on it.
    double lag(const Point &at);

    // Half an epoch of SVRG (Johnson and Zhang 2013) with draws that the seed fixes, so that x is a deterministic
    // function of the snapshot. It leaves the basic method's own y and draws alone.
    bool frozen_epoch(const Point &snapshot, std::uint64_t seed, Span x);

    void transfer(Archive &archive);

  private:
    void build();
    Vector sampling_weights() const;
    UniqueMethod make_lsvrg(const StepRule &rule) const;

    BasicPolicy policy_;
    PerComponent given_;
    BasicChoice choice_;
    Splitting &splitting_;
    FiniteSum &sum_;
    const SumShape &shape_;
    StepRule rule_;
    double step_limit_ = 0;
    double least_rho_ = 1;
    UniqueMethod method_;
    Draws draws_;
    bool adopted_ = true;
};

} // namespace hybvr
