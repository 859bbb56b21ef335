#include "linalg/recombine.hpp"

#include "linalg/compensated.hpp"
#include "linalg/storage.hpp"

#include <algorithm>

namespace hybvr::linalg {
namespace {

double combined_entry(const ColumnCombination &combination, ConstSpan row) {
    if (combination.blank) return 0;
    CompensatedSum sum(row[combination.column]);
    sum.add(combination.constant);
    for (const auto [column, factor] : combination.terms) sum.add_product(factor, row[column]);
    return combination.scale * sum.value();
}

Matrix recombine_dense(const Matrix &matrix, std::span<const ColumnCombination> combinations) {
    const auto values = std::make_shared<Vector>(matrix.entries);
    Vector row(matrix.columns);
    visit_values(matrix, [&](const auto *given) {
        for (Index i = 0; i < matrix.rows; ++i) {
            for (Index j = 0; j < matrix.columns; ++j) row[j] = given[i * matrix.row_stride + j * matrix.column_stride];
            double *copy = values->data() + i * matrix.columns;
            std::ranges::copy(row, copy);
            for (const ColumnCombination &combination : combinations)
                copy[combination.column] = combined_entry(combination, row);
        }
    });
    Matrix result = matrix;
    result.values = values->data();
    result.float32 = false;
    result.row_stride = matrix.columns;
    result.column_stride = 1;
    result.storage = values;
    return result;
}

struct SparseRows {
    std::vector<Index> offsets{0}, indices;
    Vector values;

    void append(Index column, double value) {
        if (value == 0) return;
        indices.push_back(column);
        values.push_back(value);
    }
};

// Merges each row's stored entries with the combinations, both in the order of their columns.
template <class Lines>
void recombine_rows(const Matrix &matrix, Lines lines, std::span<const ColumnCombination *const> sorted,
                    SparseRows &copy) {
    Vector row(matrix.columns);
    for (Index i = 0; i < matrix.rows; ++i) {
        const Range entries = lines.entries(i);
        for (Index e = entries.begin; e < entries.end; ++e) row[lines.position(e)] = lines.values[e];
        Index next = entries.begin;
        const auto copy_entries_before = [&](Index column) {
            for (; next < entries.end && lines.position(next) < column; ++next)
                copy.append(lines.position(next), lines.values[next]);
        };
        for (const ColumnCombination *combination : sorted) {
            copy_entries_before(combination->column);
            if (next < entries.end && lines.position(next) == combination->column) ++next;
            copy.append(combination->column, combined_entry(*combination, row));
        }
        copy_entries_before(matrix.columns);
        copy.offsets.push_back(std::ssize(copy.values));
        for (Index e = entries.begin; e < entries.end; ++e) row[lines.position(e)] = 0;
    }
}

Matrix recombine_sparse(const Matrix &matrix, std::span<const ColumnCombination> combinations) {
    std::vector<const ColumnCombination *> sorted;
    for (const ColumnCombination &combination : combinations) sorted.push_back(&combination);
    std::ranges::sort(sorted, {}, &ColumnCombination::column);
    const auto copy = std::make_shared<SparseRows>();
    const auto fills_every_row = [](const ColumnCombination &combination) { return combination.constant != 0; };
    const Index capacity = matrix.entries + matrix.rows * std::ranges::count_if(combinations, fills_every_row);
    copy->indices.reserve(capacity);
    copy->values.reserve(capacity);
    visit_sparse(matrix, [&](auto lines) { recombine_rows(matrix, lines, sorted, *copy); });
    Matrix result = matrix;
    result.entries = std::ssize(copy->values);
    result.values = copy->values.data();
    result.offsets = copy->offsets.data();
    result.indices = copy->indices.data();
    result.float32 = result.index32 = false;
    result.base = 0;
    result.storage = copy;
    return result;
}

} // namespace

Matrix recombine(const Matrix &matrix, std::span<const ColumnCombination> combinations) {
    return matrix.layout == Layout::dense ? recombine_dense(matrix, combinations)
                                          : recombine_sparse(matrix, combinations);
}

double recombined_bytes(const Matrix &matrix, Index combinations) {
    const auto entries = static_cast<double>(matrix.entries);
    if (matrix.layout == Layout::dense) return entries * sizeof(double);
    const auto rows = static_cast<double>(matrix.rows);
    return (entries + rows * static_cast<double>(combinations)) * (sizeof(double) + sizeof(Index)) +
           rows * sizeof(Index);
}

} // namespace hybvr::linalg
