#include "problem/cox/concordance.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace hybvr {
namespace {

// A weight at each of some places, in a binary tree of sums. A change adds up the sums above it afresh, so a weight
// that is set back to zero leaves no rounding behind.
class WeightTree {
  public:
    explicit WeightTree(Index places) : places_(places), sums_(2 * places) {}

    void set(Index place, double weight) {
        sums_[places_ + place] = weight;
        for (Index node = (places_ + place) / 2; node > 0; node /= 2)
            sums_[node] = sums_[2 * node] + sums_[2 * node + 1];
    }

    double sum(Range range) const {
        double total = 0;
        for (Index low = places_ + range.begin, high = places_ + range.end; low < high; low /= 2, high /= 2) {
            if (low % 2 == 1) total += sums_[low++];
            if (high % 2 == 1) total += sums_[--high];
        }
        return total;
    }

  private:
    Index places_;
    Vector sums_;
};

} // namespace

// It walks through the times, and keeps the survivors' weights in the order of their margins.
double concordance(const RiskSets &sets, ConstSpan weights, ConstSpan margins) {
    const Index rows = sets.rows();
    std::vector<Index> order(rows), place_of(rows);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return margins[i]; });
    for (Index place = 0; place < rows; ++place) place_of[order[place]] = place;
    const Vector sorted = linalg::gather(margins, order);

    // Weights are relative to the heaviest, so that their products cannot overflow.
    const double heaviest = linalg::max_abs(weights);
    const auto weight = [&](Index i) { return weights.empty() ? 1 : weights[i] / heaviest; };
    enum class Change { enter, leave, event };
    std::vector<std::tuple<Index, Change, Index>> changes; // the time, what happens, and the row
    for (Index i = 0; i < rows; ++i) {
        if (!(weight(i) > 0)) continue;
        if (sets.has_event[i]) changes.emplace_back(sets.event_time(i), Change::event, i);
        if (sets.survived(i).size() == 0) continue;
        changes.emplace_back(sets.survived(i).begin, Change::enter, i);
        changes.emplace_back(sets.survived(i).end, Change::leave, i);
    }
    std::ranges::sort(changes);

    WeightTree survivors(rows);
    double concordant = 0;
    double comparable = 0;
    for (const auto &[time, change, row] : changes) {
        if (change != Change::event) {
            survivors.set(place_of[row], change == Change::enter ? weight(row) : 0);
            continue;
        }
        const auto equal = std::ranges::equal_range(sorted, margins[row]);
        const Range same{equal.begin() - sorted.begin(), equal.end() - sorted.begin()};
        const double lower = survivors.sum({0, same.begin});
        const double tied = survivors.sum(same);
        concordant += weight(row) * (lower + tied / 2);
        comparable += weight(row) * (lower + tied + survivors.sum({same.end, rows}));
    }
    return comparable > 0 ? concordant / comparable : unknown;
}

} // namespace hybvr
