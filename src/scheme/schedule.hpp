// Shares work between the accelerator and the basic method, by what each gains for it. Work is counted in
// passes, never by the clock, so that a seed reproduces a solve.
#pragma once

#include "support/archive.hpp"

#include <utility>

namespace hybvr {

class Schedule {
  public:
    bool accelerators_turn() const { return owed_ <= 0; }
    // How many epochs the next run of basic steps takes.
    Index epochs() const { return Index{1} << runs_; }

    // `gain` is the fall of P, and `total` all work so far. `level` is any measure of the error that is left.
    void accepted(double gain, double total, double level);
    void refused(double total);
    void ran_basic(double gain, double total);

    void transfer(Archive &archive);

  private:
    struct Window {
        double gain = 0;
        double work = 0;
        Index rounds = 0;
    };

    double work_since_last(double total) { return total - std::exchange(total_, total); }

    double total_ = 0;
    Window window_;          // of accepted steps since they were last reviewed
    Index patience_ = 8;     // rounds between reviews
    double level_ = unknown; // at the last review
    double least_level_ = infinity;
    double rate_ = 0; // the accelerator's gain for its work, which basic steps must beat to go on
    double owed_ = 0; // work that goes to basic steps first
    int wins_ = 0;    // reviews in a row that basic steps have won
    int runs_ = 0;    // of basic steps in a row
};

} // namespace hybvr
