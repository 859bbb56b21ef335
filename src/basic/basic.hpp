// The basic method as the loop sees it. It settles `auto`, and builds nothing until it is first needed, which
// with a good accelerator is never.
#pragma once

#include "basic/method.hpp"

#include <string_view>

namespace hybvr {

struct BasicSettings {
    std::string_view method = "auto";
    std::string_view sampling = "auto";
    double step = 0; // 0 for automatic, as for rho
    double rho = 0;
    ConstSpan sampling_weights, each_rho; // the caller's, or empty
    double memory_bytes = infinity;
    std::uint64_t seed = 0;
    bool paper = false;
};

class Basic {
  public:
    // Throws if the settings do not suit the problem.
    Basic(Splitting &splitting, const BasicSettings &settings);

    std::string_view name() const { return settings_.method; }
    std::string_view sampling() const { return settings_.sampling; }

    // Finds the Lipschitz constants near a point, and from them the sampling and the step. Until then the
    // step and rho are provisional.
    void prepare(const Point &near);
    double step() const;
    double least_rho() const { return least_rho_; }
    Index steps_per_epoch() const;

    // Sets y_i = grad f_i(x) for whichever point comes next.
    void adopt() { adopted_ = true; }
    bool run(const Point &from, Index steps, Span x);
    // The Gamma norm of y_i - grad f_i(x), or an upper bound.
    double lag(const Point &at);

    // Half an epoch of SVRG, which leaves the method's own y and draws alone.
    bool frozen_epoch(const Point &snapshot, std::uint64_t seed, Span x);

    void transfer(Archive &archive);

  private:
    void choose_method();
    void choose_sampling();
    void build();
    bool has_linear_steps() const;
    UniqueMethod make_lsvrg(const StepRule &rule) const;

    BasicSettings settings_;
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
