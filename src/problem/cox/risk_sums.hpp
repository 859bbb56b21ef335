// Sums of exp(margin) over all risk sets at once, without a subtraction or an overflow.
//
// A running sum that adds each row at its stop and takes it out at its start loses every digit once a row with a large
// margin has left. So rows are only ever added. A *chain* is a run of times that leads away from an anchor, forward or
// backward, and has a *link* for each. A row that is attached to a link counts at every time from there to the anchor.
// A row that is at risk from its stratum's first time on needs one such attachment. Any other is cut in two at the time
// that is a multiple of the highest power of 2, as in a disjoint sparse table. With K times there are K links if all
// rows start together, and at most about K log2 K otherwise.
//
// Every sum is divided by the exponential of a *level*, which is near the highest margin in it.
#pragma once

#include "problem/cox/risk_sets.hpp"

namespace hybvr {

// Some consecutive times that a row survives.
struct Spell {
    Index row;
    Range times;
};

class RiskSums {
  public:
    // The rows of a risk set that survive its time, and those that have their event then, are summed apart.
    struct Pair {
        double survivors = 0;
        double events = 0;
    };
    using Pairs = std::vector<Pair>; // one for each time

    RiskSums(const RiskSets &sets, std::span<const Spell> spells, Indices event_rows);

    // The exponentials of some margins, in the form that the sums need.
    struct Exponentials {
        Vector levels;  // of each time
        Vector of_rows; // for each attachment, exp(its row's margin - its link's level)
        Vector inward;  // for each link, exp(the next link's level - its own), or 0 at the end of a chain
        Vector to_time; // for each link, exp(its level - its time's)
    };
    void exponentiate(ConstSpan margins, Exponentials &out) const;

    // For each time, the sums over its risk set of numbers[row] * exp(margin - level).
    Pairs over_rows(const Exponentials &exponentials, ConstSpan numbers) const;
    // The transpose: adds to each row the sum over its times of that time's number * exp(margin - level).
    void add_over_times(const Exponentials &exponentials, const Pairs &numbers, Span out) const;
    // The highest number of a row in each risk set, or minus infinity.
    Vector highest(ConstSpan numbers) const;

  private:
    struct Link {
        Index time;
        bool of_events;
        bool ends_chain;
    };
    struct Attachment {
        Index row;
        Index link;
    };

    Vector highest_at_links(ConstSpan numbers) const;
    Vector highest_at_times(ConstSpan at_links) const;

    Index times_;
    std::vector<Link> links_; // one chain after another, each from its anchor on
    std::vector<Attachment> attachments_;
};

} // namespace hybvr
