#include "scheme/schedule.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

constexpr int most_doublings = 2;
constexpr Index most_patience = Index{1} << 40U;

} // namespace

// Accepted steps pay as long as they halve the error between reviews. If not, basic steps get a trial.
void Schedule::accepted(double gain, double total, double level) {
    const double work = work_since_last(total);
    runs_ = 0;
    if (std::isnan(level_)) level_ = level;
    least_level_ = std::min(least_level_, level);
    window_ = {window_.gain + gain, window_.work + work, window_.rounds + 1};
    if (window_.rounds < patience_) return;
    if (!(least_level_ <= 0.5 * level_)) {
        rate_ = window_.gain / window_.work;
        owed_ = std::ldexp(window_.work, 1 + wins_);
    }
    // An accelerator that pays earns more trust.
    if (owed_ <= 0) patience_ = std::min(patience_ + patience_ / 4, most_patience);
    level_ = least_level_;
    window_ = {};
}

// An accelerator that keeps failing gets no more work than the basic method.
void Schedule::refused(double total) {
    const double work = work_since_last(total);
    rate_ = -infinity;
    owed_ = runs_ > 0 ? work : 0;
}

void Schedule::ran_basic(double gain, double total) {
    const double work = work_since_last(total);
    runs_ = std::min(runs_ + 1, most_doublings);
    if (owed_ <= 0) return;
    owed_ -= work;
    if (rate_ == -infinity) return;
    if (!(gain > rate_ * work)) {
        owed_ = 0;
        wins_ = 0;
        patience_ = std::min(2 * patience_, most_patience);
    } else if (owed_ <= 0) {
        wins_ = std::min(wins_ + 1, 10);
    }
}

void Schedule::transfer(Archive &archive) {
    archive.section("schedule", 1);
    archive(total_, window_.gain, window_.work, window_.rounds, patience_, level_, least_level_, rate_, owed_, wins_,
            runs_);
    Archive::expect(runs_ >= 0 && runs_ <= most_doublings && wins_ >= 0 && wins_ <= 10 && patience_ > 0 &&
                    patience_ <= most_patience && window_.rounds >= 0 && window_.rounds <= most_patience);
}

} // namespace hybvr
