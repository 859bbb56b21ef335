#include "linalg/columns.hpp"

#include "linalg/storage.hpp"

#include <array>

namespace hybvr {

Columns::Columns(const Matrix &dense_or_csc) : offsets{0} {
    const Matrix &matrix = dense_or_csc;
    rows.reserve(matrix.entries);
    values.reserve(matrix.entries);
    const auto append = [&](Index row, double value) {
        if (value == 0) return;
        rows.push_back(static_cast<std::uint32_t>(row));
        values.push_back(value);
    };
    for (Index j = 0; j < matrix.columns; ++j) {
        if (matrix.layout == Layout::dense)
            linalg::visit_values(matrix, [&](const auto *stored) {
                for (Index i = 0; i < matrix.rows; ++i)
                    append(i, stored[i * matrix.row_stride + j * matrix.column_stride]);
            });
        else
            linalg::visit_sparse(matrix, [&](const auto &lines) {
                const Range line = lines.entries(j);
                for (Index k = line.begin; k < line.end; ++k) append(lines.position(k), lines.values[k]);
            });
        offsets.push_back(std::ssize(values));
    }
}

double Columns::dot(Index column, ConstSpan factors, ConstSpan v) const {
    std::array<double, 4> sums{}; // independent, so that additions overlap
    const Range range = entries(column);
    Index k = range.begin;
    for (; k + 4 <= range.end; k += 4)
        for (Index lane = 0; lane < 4; ++lane) sums[lane] += factors[k + lane] * v[rows[k + lane]];
    for (; k < range.end; ++k) sums[0] += factors[k] * v[rows[k]];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void Columns::add_to(Index column, double factor, Span v) const {
    const Range range = entries(column);
    for (Index k = range.begin; k < range.end; ++k) v[rows[k]] += factor * values[k];
}

} // namespace hybvr
