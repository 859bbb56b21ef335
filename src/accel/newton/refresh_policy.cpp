#include "accel/newton/refresh_policy.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

// A step on a fresh model costs 1 + refresh_cost passes, and a step on the old one costs a single pass. The old model
// is kept while it gains at least as many digits per pass.
bool RefreshPolicy::too_slow(const Outlook &outlook) const {
    constexpr double digits_of_fresh_step = 4; // typical of Newton's method near the solution
    const double break_even = std::pow(10, -digits_of_fresh_step / (1 + outlook.refresh_cost));
    return outlook.expires || !(outlook.predicted <= last_predicted_ * break_even);
}

bool RefreshPolicy::due_before_step(const Outlook &outlook) const {
    if (age_ == 0) return false;
    return unresolved_ || (!traits_.shares_passes && too_slow(outlook));
}

bool RefreshPolicy::due_with_trial(int trial, const Outlook &outlook) const {
    if (!traits_.shares_passes) return false;
    // A failed first trial shows that an old model is poor, and the damped second trial is likely to be accepted.
    return trial == 0 ? too_slow(outlook) : trial == 1 && age_ > 0;
}

// Near the solution, the step after a refresh should gain about two digits. If it did not, although P behaved like
// the quadratic that was predicted, then the error lies in the measurement.
bool RefreshPolicy::wants_accuracy(const Outlook &outlook, double objective) const {
    constexpr double near_solution = 1e-5; // the remaining error, relative to P
    constexpr double slowest_rate = 0.03;  // of the error in one step, which is a digit and a half
    return outlook.predicted < near_solution * std::abs(objective) && !mispredicted_ && age_ == 1 &&
           outlook.predicted > slowest_rate * last_predicted_;
}

// Far from the solution, Newton's steps have the wrong length on losses with exponential tails.
bool RefreshPolicy::line_search_pays(const Outlook &outlook) const {
    constexpr double dear_refresh = 1.5; // passes, which is three times what the search costs
    return mispredicted_ && outlook.refresh_cost > dear_refresh;
}

bool RefreshPolicy::steady() const {
    constexpr double small_step = 1e-3; // as a share of the decrease so far
    return !mispredicted_ && last_predicted_ < small_step * total_decrease_;
}

bool RefreshPolicy::near_the_end() const {
    constexpr double tiny_step = 1e-4; // as a share of the decrease so far
    return last_predicted_ > 0 && last_predicted_ < tiny_step * total_decrease_;
}

void RefreshPolicy::record_step(int trial, double predicted, double change) {
    constexpr double prediction_tolerance = 0.2; // relative; beyond it, P is not close to quadratic over the step
    mispredicted_ = trial > 0 || std::abs(change / predicted + 1) > prediction_tolerance;
    last_predicted_ = trial == 0 ? predicted : 0;
    // A decrease that is estimated from gradients can be far too large, so only the first of those is counted.
    if (traits_.gives_values || total_decrease_ == 0) total_decrease_ -= change;
    ++age_;
    unresolved_ = false;
}

// After a failed search the point has moved without a step of ours, so even a model of age 0 is out of date.
void RefreshPolicy::record_interruption() {
    if (unresolved_) age_ = std::max(age_, 1);
}

} // namespace hybvr
