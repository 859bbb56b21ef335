// The outcomes of a Cox model: when each row is at risk, and whether it ends in an event.
//
// Only the times of events matter. They are numbered in rising order, for one stratum after another, and "time" below
// means such a number. A time's risk set holds the rows of its stratum that have started before it and not yet stopped.
#pragma once

#include "support/types.hpp"

namespace hybvr {

// How events at the same time share a risk set. Under Breslow's rule (1974) each sees all of it. Under Efron's (1977),
// the j-th of d events, from 0, sees only a share 1 - j / d of each tied row.
enum class Ties { efron, breslow };

class RiskSets {
  public:
    // Starts and labels of strata may be empty. It throws on an event that is not 0 or 1, and on an empty interval.
    RiskSets(ConstSpan starts, ConstSpan stops, ConstSpan events, Indices labels, Ties rule);

    Index rows() const { return std::ssize(at_risk); }
    Index time_count() const { return first_times.back(); }
    Range times_in(Index stratum) const { return {first_times[stratum], first_times[stratum + 1]}; }
    // These two split a row's times into that of its own event, if it has one, and those that it survives.
    Index event_time(Index row) const { return at_risk[row].end - 1; }
    Range survived(Index row) const { return {at_risk[row].begin, at_risk[row].end - (has_event[row] ? 1 : 0)}; }

    Ties ties;
    Index strata = 1;
    std::vector<Index> stratum_of;  // each row's, from 0
    std::vector<Index> first_times; // of each stratum, and then the number of all times
    std::vector<Range> at_risk;     // each row's times
    std::vector<bool> has_event;
};

} // namespace hybvr
