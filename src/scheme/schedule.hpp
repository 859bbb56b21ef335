// Shares work between the accelerator and the basic method. The convergence theorem allows this, since a candidate may
// always be passed over and the number of basic steps may vary.
//
// Accepted candidates are reviewed every few rounds. If they have not halved the error since the last review, the basic
// method gets a trial: a budget of work, which it may use for as long as it lowers P faster than the accelerator did.
// Work is counted in passes, never by the clock, so that a seed reproduces a solve.
#pragma once

#include "support/archive.hpp"

#include <utility>

namespace hybvr {

class Schedule {
  public:
    bool accelerators_turn() const { return basic_budget_ <= 0; }
    // How many epochs the next run of basic steps takes. It doubles from one run to the next, up to a limit, to spread
    // the cost of the pass that evaluates the end of each run.
    Index epochs() const { return Index{1} << runs_in_a_row_; }

    // Each reports what has just happened. `gain` is the fall of P, `total` is all work since the solve began, and
    // `error` is any measure of the error that is left. `rivals_best` is the most that an epoch of basic steps could
    // gain.
    void accepted(double gain, double total, double error, double rivals_best = infinity);
    void refused(double total);
    void ran_basic(double gain, double total);

    void transfer(Archive &archive);

  private:
    // Long enough for a quasi-Newton or Anderson method to gather some history before it is judged.
    static constexpr Index first_review_interval = 8;

    struct Window {
        double gain = 0;
        double work = 0;
        Index rounds = 0;
    };

    double work_since_last(double total) { return total - std::exchange(total_, total); }

    double total_ = 0;
    Window window_;                                 // the accepted rounds since the last review
    Index review_interval_ = first_review_interval; // in accepted rounds
    double error_at_review_ = unknown;
    double least_error_ = infinity;
    double rate_to_beat_ = 0; // the accelerator's gain per unit of work, or -infinity after a refusal
    double basic_budget_ = 0; // the work that basic steps may do before the next candidate
    int trials_won_ = 0;      // in a row, by the basic method
    int runs_in_a_row_ = 0;   // of basic steps, with no accepted candidate between them
};

} // namespace hybvr
