// A basic method owns the stored gradients y of z = (x, y), and steps by
//     x <- prox(x - step [(grad f_i(x) - y_i) / (N p_i) + mean y]),
// refreshing y at the point before the step.
#pragma once

#include "basic/sampler.hpp"
#include "problem/splitting.hpp"

namespace hybvr {

struct StepRule {
    Splitting &splitting;
    Sampler sampler = Sampler();
    double step = 0;
    Index batch = 1;            // components a step; L-SVRG only
    bool refresh_drawn = false; // SAGA: rho_i = p_i
    double rho = 0;             // otherwise, the chance that a step refreshes every y_i ...
    ConstSpan each_rho = {};    // ... unless each has its own

    double rho_of(Index component) const {
        if (refresh_drawn) return 1 / (sampler.importance(component) * static_cast<double>(components()));
        return each_rho.empty() ? rho : each_rho[component];
    }
    Index components() const { return splitting.objective.shape().components; }
};

// Draws and refreshes have streams of their own, so that a seed fixes the same draws for every method.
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

    // These two return false if something could not be evaluated, and y must then be reset.
    // Sets y_i = grad f_i at an evaluated point.
    virtual bool reset(const Point &at) = 0;
    // Steps from an evaluated point to x.
    virtual bool run(const Point &from, Index steps, Draws &draws, Span x) = 0;
    // sum_i |y_i - grad f_i(x)|^2 / (N rho_i L_i), or an upper bound: y's part of the squared merit, over the step.
    virtual double lag(const Point &at) = 0;

    virtual void transfer(Archive &archive) = 0;
};

using UniqueMethod = std::unique_ptr<Method>;

UniqueMethod make_proximal_gradient(const StepRule &rule);
// L-SVRG, which stores only the point where y was last refreshed.
UniqueMethod make_snapshot_method(const StepRule &rule, Components &components);
// The same, with batches that the sum draws itself.
UniqueMethod make_snapshot_method(const StepRule &rule, Batches &batches);
// SAGA, or L-SVRG with a rho for each component, which store all N x d numbers.
UniqueMethod make_table_method(const StepRule &rule, Components &components);
// SAGA or L-SVRG on a linear model, which store one number a row and output.
UniqueMethod make_linear_method(const StepRule &rule, LinearSum &sum);

} // namespace hybvr
