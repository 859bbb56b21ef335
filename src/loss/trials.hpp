// The logistic loss of some successes and some failures at one log-odds, which the binomial and negative binomial
// losses share.
#pragma once

#include "loss/exponential.hpp"

namespace hybvr::losses {

struct Trials {
    double successes, failures;
};

// Fills the batch, where a row has the outcomes trials_of(target) at the log-odds z = margin - shift.
template <class TrialsOf>
void evaluate_trials(const LossBatch &batch, double shift, TrialsOf trials_of) {
    for_each_chunk(batch.count, [&](Index first, Index size) {
        Scratch z, ones, values, slopes, curvatures;
        // Of the label that z favours, the logistic kernel gives the small terms to full relative accuracy.
        for (Index i = 0; i < size; ++i) {
            z[i] = std::abs(batch.margins[0][first + i] - shift);
            ones[i] = 1;
        }
        linalg::logistic(head(z, size), head(ones, size), head(values, size), head(slopes, size),
                         head(curvatures, size));
        fill(batch, first, size, [&, shift, trials_of](Index i, double m, double y) {
            const Trials trials = trials_of(y);
            const double total = trials.successes + trials.failures;
            const bool above = m > shift;
            const double favoured = above ? trials.successes : trials.failures;
            const double other = above ? trials.failures : trials.successes;
            const double outward = other * (1 + slopes[i]) + favoured * slopes[i];
            return Derivatives{total * values[i] + other * z[i], above ? outward : -outward, total * curvatures[i]};
        });
    });
}

// A bound on the dual slack of one trial at the log-odds z. It is a relative entropy, with a term for each outcome.
inline double trial_slack(double z, double change) {
    return exponential_slack(log_sigmoid(z), sigmoid(z), change) +
           exponential_slack(log_sigmoid(-z), sigmoid(-z), -change);
}

} // namespace hybvr::losses
