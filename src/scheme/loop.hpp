// The hybrid scheme (Sadeghi and Giselsson 2021, Algorithm 1). In each round the accelerator proposes a candidate and
// the safeguards test it. If they refuse it, or it is not the accelerator's turn, the round is a run of basic steps.
#pragma once

#include "scheme/iteration.hpp"
#include "scheme/safeguards.hpp"
#include "scheme/schedule.hpp"
#include "scheme/stopping/stopping.hpp"

namespace hybvr {

class Loop final : public Iteration {
  public:
    Loop(Objective &objective, const Problem &problem, Solver &solver, Workers &workers,
         Heirlooms *heirlooms = nullptr);

    // For a subproblem: from now on it converges at this P(x) - P*, whatever the tolerance.
    void aim_for(double error) { stopping_.aim_for(error); }
    // Judges the current point again, after that has changed.
    void reconsider() { converged_ = judge_round({.residual = safeguards_.residual()}); }
    // The norm of the gradient mapping at the current point.
    double gradient_mapping() const { return safeguards_.residual() / basic_.step(); }
    // The latest guess at that error.
    double remaining() const { return stopping_.guess(); }

    void start(ConstSpan x, Carried &carried) override;
    void resume() override;
    bool converged() const override { return converged_; }
    void take_round() override;

    const Point &current() const override { return current_; }
    const Point *best() const override { return started_ ? &best_ : nullptr; }
    void publish() override;
    void publish_best(bool certify) override;
    void hand_on(Carried &carried) const override;

    const Objective &objective() const override { return objective_; }
    std::string methods() const override;
    void transfer(Archive &archive) override;

  private:
    UniqueAccelerator make_accelerator();
    Stopping::Tolerances wanted_tolerances() const;
    bool evaluate_start();
    bool find_start(ConstSpan x, Carried &carried);
    bool judge_round(Stopping::Round round);
    bool try_candidate(Stopping::Round &round);
    void take_basic_steps(Stopping::Round &round);
    void back_off(double factor);
    void move_to_next(const Objective::Change &change, Stopping::Round &round);

    Objective &objective_;
    Solver &solver_;
    const Settings &settings_;
    const Policy policy_;
    Results &results_;
    Stopping::Tolerances tolerances_; // those that `converged_` was decided with, which a resumed solve may tighten
    bool constants_are_bounds_;       // the L_i are proven, and the step comes from them, so it cannot be too long

    Splitting splitting_;
    Basic basic_;
    double accuracy_ = 0;
    AcceleratorSetup setup_;
    UniqueAccelerator accelerator_;
    std::string first_curvature_; // an accelerator may change its form as it learns
    Safeguards safeguards_;
    Schedule schedule_;
    Stopping stopping_;

    Point current_, next_, best_;
    double best_residual_ = 0; // at `best_`, divided by the step so that it stays comparable when the step changes
    Index rounds_above_best_ = 0;
    bool started_ = false;
    bool continued_ = false; // the current point is the accelerator's last candidate
    bool converged_ = false;
};

} // namespace hybvr
