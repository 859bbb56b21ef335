#include "study/inference/orderings.hpp"

#include "problem/cox/risk_sets.hpp"
#include "study/inference/linear_loss.hpp"

namespace hybvr::inference {
namespace {

// A margin is free to run off to the side on which its loss has a tail. Under softmax, the other classes' margins run
// off relative to that of the row's own class.
Orderings orderings_of_rows(const Design &design, ConstSpan x) {
    const Loss &loss = *design.model().loss;
    const Index rows = design.rows();
    LinearLoss fitted(design);
    fitted.move_to(x);
    const ConstSpan slopes = fitted.rows().slopes;
    Orderings found;
    const Vector zeros(design.outputs());
    Vector sides(design.outputs());
    for (Index i = 0; i < rows; ++i) {
        if (design.weights()[i] == 0) continue;
        std::ranges::fill(sides, 0);
        loss.conjugate()->find_spent_tails(zeros, design.model().targets_of(i).data(), infinity, sides);
        const Index reference = loss.hessian().ignores_common_shift()
                                    ? (std::ranges::find(sides, 0) - sides.begin()) * rows + i
                                    : Ordering::none;
        for (Index k = 0; k < design.outputs(); ++k) {
            const Index margin = k * rows + i;
            const double pull = design.weights()[i] * std::abs(slopes[margin]);
            if (sides[k] > 0) found.one_sided.push_back({margin, reference, pull});
            if (sides[k] < 0) found.one_sided.push_back({reference, margin, pull});
            if (sides[k] == 0 && margin != reference) found.equal.push_back({margin, reference});
        }
    }
    // Neighbours that compare the same two outputs can be multiplied together.
    if (design.outputs() > 1)
        std::ranges::stable_sort(found.one_sided, {},
                                 [&](const Ordering &each) { return std::pair(each.high / rows, each.low / rows); });
    return found;
}

// In a Cox model, each event must stay at least as high as all the rows at risk with it. One event leads each time.
// Where a time's leader is at risk at the time before, that leader's own ordering links the two, and the other rows
// that are at risk at both need only the later one. So without late entries there are about as many as there are rows.
Orderings orderings_of_risk_sets(const Design &design) {
    const RiskSets &sets = *design.model().risk_sets;
    std::vector<Index> leaders(sets.time_count(), Ordering::none);
    Orderings found;
    for (Index i = 0; i < sets.rows(); ++i) {
        if (!sets.has_event[i] || design.weights()[i] == 0) continue;
        Index &leader = leaders[sets.event_time(i)];
        if (leader == Ordering::none)
            leader = i;
        else
            found.equal.push_back({leader, i});
    }
    // For each time t: the latest time before t that has a leader, and the latest such that is not linked to the next.
    std::vector<Index> led_before(sets.time_count() + 1, -1), unlinked_before(sets.time_count(), -1);
    for (Index t = 0; t < sets.time_count(); ++t) {
        led_before[t + 1] = leaders[t] != Ordering::none ? t : led_before[t];
        const Index before = led_before[t];
        if (leaders[t] == Ordering::none || before < 0) continue;
        unlinked_before[t] = sets.at_risk[leaders[t]].begin <= before ? unlinked_before[before] : before;
    }
    for (Index i = 0; i < sets.rows(); ++i) {
        const Range times = sets.survived(i);
        if (design.weights()[i] == 0 || times.size() <= 0) continue;
        for (Index t = led_before[times.end]; t >= times.begin; t = unlinked_before[t])
            found.one_sided.push_back({leaders[t], i});
    }
    return found;
}

} // namespace

Orderings find_orderings(const Design &design, ConstSpan x) {
    if (design.model().risk_sets) return orderings_of_risk_sets(design);
    return design.model().loss->likelihood() != nullptr ? orderings_of_rows(design, x) : Orderings();
}

} // namespace hybvr::inference
