// The baseline hazard of a Cox model, which turns a row's margin into its chances of survival.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace hybvr::cli {

// A step function, which is 0 before the first time and rises at each time of an event.
struct HazardCurve {
    std::string stratum; // empty in a model without strata
    std::vector<double> times;
    std::vector<double> cumulative_hazards;

    double at(double time) const {
        const auto steps = std::ranges::upper_bound(times, time) - times.begin();
        return steps == 0 ? 0 : cumulative_hazards[steps - 1];
    }
};

struct BaselineHazard {
    // The curves are those of a subject with this margin, the mean over the training rows. At a margin of 0 they could
    // overflow, as they would with a column of calendar years.
    double margin = 0;
    std::vector<HazardCurve> curves;
};

} // namespace hybvr::cli
