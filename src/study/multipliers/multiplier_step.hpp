// The basic step of the method of multipliers. The one loop minimises the augmented Lagrangian, and the slopes that it
// has there become the new multipliers.
#pragma once

#include "study/multipliers/iterate.hpp"
#include "support/workers.hpp"

namespace hybvr {

class Loop;

class MultiplierStep {
  public:
    // All arguments must outlive it. `watch` is shown x after each round of a subproblem, and may end the solve.
    MultiplierStep(Objective &objective, const Terms &terms, const Promise &promise, const Problem &problem,
                   Solver &solver, Workers &workers, std::function<void(ConstSpan)> watch);

    // `tightening` is the factor on the error that the promise allows. If the solve ends meanwhile, `next.point.x` is
    // as far as it has got.
    void take(const Iterate &current, double tightening, Iterate &next);

    // Whether the constraints have resisted several rises of the penalty in a row.
    bool resisted() const;
    // What the error would be if the subproblem had been solved exactly.
    double slack() const { return terms_penalty_.slack + kinks_penalty_.slack; }

    void transfer(Archive &archive);

  private:
    // The weight sigma of the squares in an augmented Lagrangian, and how the last step has fared with it.
    struct Sigma {
        double value = 0;           // zero until it has been chosen
        double residual = infinity; // the multipliers' change, divided by sigma
        double slack = infinity;    // this part's share of the error
        Index futile_rises = 0;

        // `gain` is sigma / 2 times the square of the new residual.
        void adapt(double gain, bool satisfied);
        void transfer(Archive &archive) { archive(value, residual, slack, futile_rises); }
    };
    struct Minimum {
        Vector x;
        double error = infinity; // that the loop has vouched for
        double gradient = infinity;
        bool stalled = false;
    };

    void choose_penalties(const Iterate &start);
    Minimum minimise(FiniteSum &sum, const Iterate &current, double tightening, Vector &progress);
    bool run_until(Loop &loop, const std::function<bool()> &done, Vector &progress);
    bool counts_on_gap() const;
    bool may_be_last(const Iterate &current, ConstSpan x, double allowed) const;

    Objective &objective_;
    const Terms &terms_;
    const Promise &promise_;
    const Problem &problem_;
    Solver &solver_;
    Workers &workers_;
    std::function<void(ConstSpan)> watch_;
    Kinks *kinks_;

    Sigma terms_penalty_, kinks_penalty_;
    double aim_ = infinity; // the error to which the next subproblem is solved
    Index wide_gaps_ = 0;
};

} // namespace hybvr
