#include "scheme/schedule.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// The share of the error that may be left from one review to the next. Any fixed share below 1 means linear convergence
// for as long as the interval stays the same.
constexpr double required_reduction = 0.5;
// A run is at most four epochs, so that the stopping test is never far away.
constexpr int most_doublings = 2;
// A passed review lengthens the interval by one part in so many, since the accelerator has earned some trust.
constexpr Index interval_growth_divisor = 4;
// These two only keep the interval and the budget, which double, from overflowing.
constexpr Index longest_review_interval = Index{1} << 40U;
constexpr int most_trials_won = 10;

} // namespace

void Schedule::accepted(double gain, double total, double error, double rivals_best) {
    const double work = work_since_last(total);
    runs_in_a_row_ = 0;
    if (std::isnan(error_at_review_)) error_at_review_ = error;
    least_error_ = std::min(least_error_, error);
    window_ = {window_.gain + gain, window_.work + work, window_.rounds + 1};
    if (window_.rounds < review_interval_) return;
    if (!(least_error_ <= required_reduction * error_at_review_) && !(rivals_best * window_.work < window_.gain)) {
        // The trial's budget is twice the work under review, and doubles again for each trial won in a row.
        rate_to_beat_ = window_.gain / window_.work;
        basic_budget_ = std::ldexp(window_.work, 1 + trials_won_);
    }
    if (basic_budget_ <= 0)
        review_interval_ =
            std::min(review_interval_ + review_interval_ / interval_growth_divisor, longest_review_interval);
    error_at_review_ = least_error_;
    window_ = {};
}

// One refusal costs the accelerator only the run of basic steps that always follows. From the second in a row, basic
// steps get as much work as the refused candidate took, so a failing accelerator wastes at most about half of all work.
void Schedule::refused(double total) {
    const double work = work_since_last(total);
    rate_to_beat_ = -infinity;
    basic_budget_ = runs_in_a_row_ > 0 ? work : 0;
}

void Schedule::ran_basic(double gain, double total) {
    const double work = work_since_last(total);
    runs_in_a_row_ = std::min(runs_in_a_row_ + 1, most_doublings);
    if (basic_budget_ <= 0) return;
    basic_budget_ -= work;
    if (rate_to_beat_ == -infinity) return; // a budget that follows a refusal is not a trial
    if (!(gain > rate_to_beat_ * work)) {
        // The trial is lost. The next one comes later, so that lost trials take an ever smaller share of the work.
        basic_budget_ = 0;
        trials_won_ = 0;
        review_interval_ = std::min(2 * review_interval_, longest_review_interval);
    } else if (basic_budget_ <= 0) {
        trials_won_ = std::min(trials_won_ + 1, most_trials_won);
    }
}

void Schedule::transfer(Archive &archive) {
    archive.section("schedule", 1);
    archive(total_, window_.gain, window_.work, window_.rounds, review_interval_, error_at_review_, least_error_,
            rate_to_beat_, basic_budget_, trials_won_, runs_in_a_row_);
    Archive::expect(runs_in_a_row_ >= 0 && runs_in_a_row_ <= most_doublings && trials_won_ >= 0 &&
                    trials_won_ <= most_trials_won && review_interval_ > 0 &&
                    review_interval_ <= longest_review_interval && window_.rounds >= 0 &&
                    window_.rounds <= longest_review_interval);
}

} // namespace hybvr
