#include "problem/cox/strata_centring.hpp"

#include "linalg/sparse_rows.hpp"
#include "linalg/storage.hpp"
#include "problem/linear/rows.hpp"

#include <algorithm>

namespace hybvr {
namespace {

constexpr Index no_origin = -1;

// Each row's origin is the first row of positive weight in its stretch. Rows without weight still join times, so that a
// held-out fold can be scored from the same margins. A row that is never at risk is its own origin.
std::vector<Index> find_origins(const LinearModel &model) {
    const RiskSets &sets = *model.risk_sets;
    std::vector<Index> furthest_ends(sets.time_count()), stretch_of(sets.time_count()); // the latter as its first time
    for (const Range times : sets.at_risk)
        if (times.size() > 0) furthest_ends[times.begin] = std::max(furthest_ends[times.begin], times.end);
    for (Index time = 0, end = 0; time < sets.time_count(); ++time) {
        stretch_of[time] = time < end ? stretch_of[time - 1] : time;
        end = std::max(end, furthest_ends[time]);
    }
    std::vector<Index> of_stretches(sets.time_count(), no_origin), origins(sets.rows());
    for (Index i = sets.rows() - 1; i >= 0; --i)
        if (sets.at_risk[i].size() > 0 && (model.weights.empty() || model.weights[i] > 0))
            of_stretches[stretch_of[sets.at_risk[i].begin]] = i;
    for (Index i = 0; i < sets.rows(); ++i)
        origins[i] = sets.at_risk[i].size() > 0 ? of_stretches[stretch_of[sets.at_risk[i].begin]] : i;
    return origins;
}

// Compares each column's squared distance from the origins with that from zero.
std::vector<bool> find_far_columns(const LinearModel &model, const Matrix &matrix, Indices origins) {
    Vector squares(matrix.columns), savings(matrix.columns), origin(matrix.columns);
    for (Index begin = 0, end = 0; begin < matrix.rows; begin = end) {
        while (end < matrix.rows && origins[end] == origins[begin]) ++end;
        const Index origin_row = origins[begin];
        if (origin_row == no_origin) continue;
        linalg::visit_row(matrix, origin_row, [&](Index j, double value) { origin[j] = value; });
        double count = 0;
        for (Index i = begin; i < end; ++i) {
            if (!model.weights.empty() && model.weights[i] == 0) continue;
            ++count;
            linalg::visit_row(matrix, i, [&](Index j, double value) {
                squares[j] += value * value;
                savings[j] += 2 * value * origin[j];
            });
        }
        linalg::visit_row(matrix, origin_row, [&](Index j, double value) {
            savings[j] -= count * value * value;
            origin[j] = 0;
        });
    }
    std::vector<bool> far(matrix.columns);
    for (Index j = 0; j < matrix.columns; ++j)
        far[j] = (squares[j] - savings[j]) * (far_from_zero * far_from_zero) < squares[j];
    return far;
}

} // namespace

std::optional<Matrix> centre_within_strata(const LinearModel &model, const Matrix &matrix) {
    const std::vector<Index> origins = find_origins(model);
    const std::vector<bool> far = find_far_columns(model, matrix, origins);
    if (std::ranges::count(far, true) == 0) return std::nullopt;
    const auto visit_centred = [&](Index row, const auto &add) {
        linalg::visit_row(matrix, row, add);
        if (const Index origin = origins[row]; origin != no_origin)
            linalg::visit_row(matrix, origin, [&](Index j, double value) {
                if (far[j]) add(j, -value);
            });
    };

    if (matrix.layout != Layout::dense) {
        const auto rows = std::make_shared<SparseRows>(matrix.columns);
        for (Index i = 0; i < matrix.rows; ++i) {
            visit_centred(i, [&](Index j, double value) { rows->add(j, value); });
            rows->close();
        }
        Matrix centred = rows->view();
        centred.storage = rows;
        return centred;
    }
    const auto values = std::make_shared<Vector>(matrix.entries);
    for (Index i = 0; i < matrix.rows; ++i)
        visit_centred(i, [&](Index j, double value) { (*values)[i * matrix.columns + j] += value; });
    Matrix centred;
    centred.rows = matrix.rows;
    centred.columns = centred.row_stride = matrix.columns;
    centred.column_stride = 1;
    centred.entries = matrix.entries;
    centred.values = values->data();
    centred.storage = values;
    return centred;
}

} // namespace hybvr
