// A basic method owns the stored gradients y of the state z = (x, y). It draws i with probability p_i, steps by
//     x <- prox(x - step [(grad f_i(x) - y_i) / (N p_i) + mean y]),
// and refreshes each y_i with probability rho_i, to the gradient at the point before the step (Sadeghi and Giselsson
// 2021, equations 6 and 7). SAGA (Defazio, Bach and Lacoste-Julien 2014) refreshes the y_i that it drew. L-SVRG
// (Kovalev, Horvath and Richtarik 2020) refreshes all of them at once.
#pragma once

#include "basic/sampler.hpp"
#include "problem/splitting.hpp"

namespace hybvr {

// The parameters of that step.
struct StepRule {
    Splitting &splitting;
    Sampler sampler = Sampler();
    double step = 0;
    Index batch = 1;            // components in a step, which only L-SVRG may raise
    bool refresh_drawn = false; // SAGA: rho_i = p_i
    double rho = 0;             // L-SVRG: the probability that a step refreshes every y_i
    ConstSpan each_rho = {};    // L-SVRG: a rho_i for each component in place of that, or empty

    double rho_of(Index component) const {
        if (refresh_drawn) return 1 / (sampler.importance(component) * static_cast<double>(components()));
        return each_rho.empty() ? rho : each_rho[component];
    }
    Index components() const { return splitting.objective.shape().components; }
};

// Components and refreshes come from separate random streams, so that a seed draws the same components in every method.
struct Draws {
    explicit Draws(std::uint64_t seed) : components(seed, 0), refreshes(seed, 1) {}

    // How many steps, at most `limit`, go by before one refreshes.
    Index steps_before_refresh(double rho, Index limit);
    void transfer(Archive &archive) { archive(components, refreshes); }

    Random components, refreshes;
};

class Method {
  public:
    virtual ~Method() = default;

    // Sets y_i = grad f_i at an evaluated point. Both this and `run` return false if something could not be evaluated,
    // and y must then be reset.
    virtual bool reset(const Point &at) = 0;
    // Steps from an evaluated point to x.
    virtual bool run(const Point &from, Index steps, Draws &draws, Span x) = 0;
    // sum_i |y_i - grad f_i(x)|^2 / (N rho_i L_i), or an upper bound on it. Times the step, this is y's part of V^2.
    virtual double lag(const Point &at) = 0;

    virtual void transfer(Archive &archive) = 0;
};

using UniqueMethod = std::unique_ptr<Method>;

UniqueMethod make_proximal_gradient(const StepRule &rule);
// L-SVRG, which stores only the point where y was last refreshed.
UniqueMethod make_snapshot_method(const StepRule &rule, Components &components);
// The same, with batches that the sum draws itself.
UniqueMethod make_snapshot_method(const StepRule &rule, Batches &batches);
// SAGA, or L-SVRG with a rho for each component. Both store a table of N x d numbers.
UniqueMethod make_table_method(const StepRule &rule, Components &components);
// SAGA or L-SVRG on a linear model, where y takes only one number for each row and output.
UniqueMethod make_linear_method(const StepRule &rule, LinearSum &sum);

} // namespace hybvr
