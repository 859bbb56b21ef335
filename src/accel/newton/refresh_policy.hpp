// Decides when dense Newton refreshes its curvature model, that is, measures the Hessian again.
//
// A refresh can cost many passes, so a model is reused for as long as its steps converge fast enough (Shamanskii 1967;
// Kelley 1995). Progress is read from the decrease that the model predicts, which estimates the remaining error.
#pragma once

#include "support/archive.hpp"

namespace hybvr {

class RefreshPolicy {
  public:
    struct Traits {
        bool shares_passes = false; // a refresh is cheaper within the pass that evaluates a trial point
        bool gives_values = true;   // changes of P come from values, and are not just estimated from gradients
    };
    explicit RefreshPolicy(Traits traits) : traits_(traits) {}

    // What is known once the next step has been planned.
    struct Outlook {
        double predicted = 0;    // the decrease of P that the model predicts
        double refresh_cost = 0; // in passes
        bool expires = false;    // the model holds only at the point where it was measured
    };

    // Whether to refresh at the current point, before any trial.
    bool due_before_step(const Outlook &outlook) const;
    // Whether to refresh within the pass that evaluates this trial point. The first trial is number 0.
    bool due_with_trial(int trial, const Outlook &outlook) const;
    // Whether the next refresh should use a larger sample or more precision. `objective` is the current P.
    bool wants_accuracy(const Outlook &outlook, double objective) const;
    // Whether it pays to search for the best length of the next step, in the hope of saving refreshes.
    bool line_search_pays(const Outlook &outlook) const;
    // Whether the steps have become so small and predictable that the Hessian hardly changes.
    bool steady() const;
    // Whether the latest step was so small a part of the solve that even a poor prediction is the model's own fault.
    bool near_the_end() const;

    // True from the start of a search until one of its trials is accepted.
    bool unresolved() const { return unresolved_; }
    double total_decrease() const { return total_decrease_; }

    void record_search() { unresolved_ = true; }
    // The accepted trial changed P by `change`, where the first trial had predicted a decrease of `predicted`.
    void record_step(int trial, double predicted, double change);
    // The current point is not the last candidate, as after basic steps.
    void record_interruption();
    void record_refresh() { age_ = 0; }

    // These fields are part of dense Newton's section.
    void transfer(Archive &archive) { archive(last_predicted_, total_decrease_, age_, unresolved_, mispredicted_); }

  private:
    bool too_slow(const Outlook &outlook) const;

    Traits traits_;
    double last_predicted_ = 0; // for the last step, or 0 if its first trial failed
    double total_decrease_ = 0; // of P, over all steps
    int age_ = 0;               // steps since the last refresh
    bool unresolved_ = false;
    bool mispredicted_ = true; // the last step's decrease was far from the prediction
};

} // namespace hybvr
