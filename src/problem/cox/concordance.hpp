// Harrell's concordance (Harrell, Califf, Pryor, Lee and Rosati 1982), in O(N log N).
#pragma once

#include "problem/cox/risk_sets.hpp"

namespace hybvr {

// A pair is an event and a row that survives its time, and counts by the product of their weights; none means ones.
// This is the share of the pairs in which the event has the higher margin, with equal margins counted as half. It is
// NaN if there is no pair.
double concordance(const RiskSets &sets, ConstSpan weights, ConstSpan margins);

} // namespace hybvr
