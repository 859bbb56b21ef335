#include "problem/cox/risk_sets.hpp"

#include "support/error.hpp"

#include <algorithm>

namespace hybvr {
namespace {

template <class Value>
void sort_distinct(std::vector<Value> &values) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
}

} // namespace

RiskSets::RiskSets(ConstSpan starts, ConstSpan stops, ConstSpan events, Indices labels, Ties rule)
    : ties(rule), stratum_of(stops.size()), at_risk(stops.size()), has_event(stops.size()) {
    if (!labels.empty()) {
        std::vector<Index> distinct(labels.begin(), labels.end());
        sort_distinct(distinct);
        strata = std::ssize(distinct);
        for (Index i = 0; i < rows(); ++i)
            stratum_of[i] = std::ranges::lower_bound(distinct, labels[i]) - distinct.begin();
    }

    std::vector<std::pair<Index, double>> times; // each with its stratum first
    for (Index i = 0; i < rows(); ++i) {
        require(events[i] == 0 || events[i] == 1, "events[", i, "] is ", events[i],
                "; it must be 1 for an event, or 0 for a censored row");
        if (!starts.empty())
            require(starts[i] < stops[i], "starts[", i, "] is ", starts[i], "; it must be less than stops[", i,
                    "], which is ", stops[i]);
        has_event[i] = events[i] == 1;
        if (has_event[i]) times.emplace_back(stratum_of[i], stops[i]);
    }
    sort_distinct(times);

    first_times.assign(strata + 1, 0);
    for (const auto &time : times) ++first_times[time.first + 1];
    for (Index stratum = 0; stratum < strata; ++stratum) first_times[stratum + 1] += first_times[stratum];

    for (Index i = 0; i < rows(); ++i) {
        const Range own = times_in(stratum_of[i]);
        const auto first_after = [&](double moment) {
            return std::ranges::upper_bound(times.begin() + own.begin, times.begin() + own.end, moment, {},
                                            &std::pair<Index, double>::second) -
                   times.begin();
        };
        at_risk[i] = {starts.empty() ? own.begin : first_after(starts[i]), first_after(stops[i])};
    }
}

} // namespace hybvr
