#include "problem/cox/strata_centring.hpp"

#include "linalg/sparse_rows.hpp"
#include "linalg/storage.hpp"
#include "problem/linear/rows.hpp"

#include <algorithm>

namespace hybvr {
namespace {

constexpr Index no_origin = -1;

// Each stratum's first row of positive weight is its origin.
std::vector<Index> find_origins(const LinearModel &model) {
    std::vector<Index> origins(model.risk_sets->strata, no_origin);
    for (Index i = model.matrix.rows - 1; i >= 0; --i)
        if (model.weights.empty() || model.weights[i] > 0) origins[model.risk_sets->stratum_of[i]] = i;
    return origins;
}

// Compares each column's squared distance from the origins with that from zero.
std::vector<bool> find_far_columns(const LinearModel &model, const Matrix &matrix, Indices origins) {
    Vector squares(matrix.columns), savings(matrix.columns), origin(matrix.columns);
    const Indices stratum_of = model.risk_sets->stratum_of;
    for (Index begin = 0, end = 0; begin < matrix.rows; begin = end) {
        while (end < matrix.rows && stratum_of[end] == stratum_of[begin]) ++end;
        const Index origin_row = origins[stratum_of[begin]];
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
        if (const Index origin = origins[model.risk_sets->stratum_of[row]]; origin != no_origin)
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
