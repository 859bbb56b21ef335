// A session for any problem. One with terms, or whose loss has a kink, goes to the method of multipliers.
#pragma once

#include "scheme/session.hpp"
#include "study/multipliers/method.hpp"

namespace hybvr {

class WholeSession final : public Session {
  public:
    using Session::Session;

  private:
    std::unique_ptr<Iteration> make_iteration(Objective &objective, const Problem &problem, Solver &solver,
                                              Workers &workers) override {
        if (!problem.needs_multipliers()) return Session::make_iteration(objective, problem, solver, workers);
        if (!terms_) terms_.emplace(problem, static_cast<double>(solver.settings().memory_bytes), monitor());
        return make_multiplier_method(objective, *terms_, problem, solver, workers);
    }

    std::optional<Terms> terms_;
};

} // namespace hybvr
