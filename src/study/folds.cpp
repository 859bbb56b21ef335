#include "study/folds.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr {
namespace {

bool has_weight(const LinearModel &model, Index row) { return model.weights.empty() || model.weights[row] > 0; }

// How many outputs have no best constant margin, on so many rows whose targets have these sums.
Index count_infinite_links(const Loss &loss, ConstSpan target_sums, double rows) {
    return std::ranges::count_if(target_sums, [&](double sum) { return !std::isfinite(loss.link(sum / rows)); });
}

} // namespace

std::vector<Index> deal_folds(const LinearModel &model, Index folds, std::uint64_t seed) {
    std::vector<Index> order(model.matrix.rows), fold_of(order.size());
    std::iota(order.begin(), order.end(), 0);
    Random(seed, 3).shuffle(order);
    const bool by_target = model.loss->classifies() || model.risk_sets;
    // Rows without weight go last, so that every fold gets its share of the others.
    const auto group = [&](Index row) {
        return std::pair(!has_weight(model, row), by_target ? model.targets[row] : 0);
    };
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return group(a) < group(b); });
    for (Index k = 0; k < std::ssize(order); ++k) fold_of[order[k]] = k % folds;
    return fold_of;
}

// Rows count alike here, whatever their weights, so that the sums over classes are exact.
std::vector<Index> indispensable_rows(const LinearModel &model, Indices fold_of, Index fold) {
    if (!model.intercept && !model.risk_sets) return {};
    const Loss &loss = *model.loss;
    Vector trains(fold_of.size()), sums(model.outputs), with_row(sums.size());
    for (Index i = 0; i < std::ssize(trains); ++i) trains[i] = fold_of[i] != fold && has_weight(model, i) ? 1 : 0;
    loss.sum_targets(model.targets, trains, sums);
    double rows = linalg::sum(trains);

    std::vector<Index> needed;
    Index lacking = count_infinite_links(loss, sums, rows);
    for (Index i = 0; i < std::ssize(trains) && lacking > 0; ++i) {
        if (fold_of[i] != fold || !has_weight(model, i)) continue;
        loss.sum_targets(model.targets_of(i), {}, with_row);
        linalg::axpy(1, sums, with_row);
        const Index still_lacking = count_infinite_links(loss, with_row, rows + 1);
        if (still_lacking >= lacking) continue;
        needed.push_back(i);
        lacking = still_lacking;
        sums = with_row;
        ++rows;
    }
    return needed;
}

} // namespace hybvr
