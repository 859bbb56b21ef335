#include "linalg/column_scaling.hpp"

#include "linalg/matrix_operator.hpp"
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::linalg {
namespace {

// Calls visitor(row, column, value) for each stored value, in the order of storage. Dense values go row by row unless
// they are column-major.
template <class Visitor>
void visit_entries(const Matrix &matrix, Visitor visitor) {
    if (matrix.layout == Layout::dense) {
        const bool by_row = !column_major(matrix);
        const Matrix lines = by_row ? matrix : transposed(matrix);
        for (Index line = 0; line < lines.rows; ++line)
            visit_row(lines, line, [&](Index position, double value) {
                visitor(by_row ? line : position, by_row ? position : line, value);
            });
        return;
    }
    const bool by_row = matrix.layout == Layout::csr;
    visit_sparse(matrix, [&](const auto &lines) {
        for (Index line = 0; line < line_count(matrix); ++line) {
            const Range entries = lines.entries(line);
            for (Index e = entries.begin; e < entries.end; ++e)
                visitor(by_row ? line : lines.position(e), by_row ? lines.position(e) : line, lines.values[e]);
        }
    });
}

// The corrected two-pass method (Chan, Golub and LeVeque 1983), for a dense or canonical sparse matrix. The shares are
// the rows' weights over their sum.
void find_stored_moments(const Matrix &matrix, ConstSpan shares, Span means, Span deviations) {
    struct Sums {
        double share = 0, mean = 0; // of the stored values
        double size = 0;            // by which differences are divided, so that their squares stay in range
        double differences = 0, squares = 0;

        void add_difference(double share_of_rows, double value) {
            const double difference = (value - mean) / size;
            differences += share_of_rows * difference;
            squares += share_of_rows * difference * difference;
        }
    };
    std::vector<Sums> columns(matrix.columns);
    visit_entries(matrix, [&](Index i, Index j, double value) {
        columns[j].share += shares[i];
        columns[j].mean += shares[i] * value;
        columns[j].size += shares[i] * std::abs(value);
    });
    for (Sums &column : columns)
        if (column.size == 0) column.size = 1;
    visit_entries(matrix, [&](Index i, Index j, double value) {
        if (shares[i] > 0) columns[j].add_difference(shares[i], value);
    });
    // It is summed in the same order as a column's share, so a full column is left with exactly no zeros.
    double all_rows = 0;
    for (const double share : shares) all_rows += share;
    for (Index j = 0; j < matrix.columns; ++j) {
        Sums &column = columns[j];
        column.add_difference(all_rows - column.share, 0);
        means[j] = column.mean + column.size * column.differences;
        deviations[j] = column.size * std::sqrt(std::max(column.squares - std::pow(column.differences, 2), 0.0));
    }
}

void find_operator_moments(const Matrix &matrix, ConstSpan shares, Span means, Span deviations) {
    Vector unit(matrix.columns), values(matrix.rows);
    Matrix column;
    column.rows = column.entries = column.column_stride = matrix.rows;
    column.columns = column.row_stride = 1;
    column.values = values.data();
    for (Index j = 0; j < matrix.columns; ++j) {
        unit[j] = 1;
        apply_operator(matrix, false, unit, values);
        unit[j] = 0;
        find_stored_moments(column, shares, means.subspan(j, 1), deviations.subspan(j, 1));
    }
}

struct DividedOperator {
    Callback<hybvr_product_fn> inner;
    Vector divisors;

    static std::int32_t product(void *user, std::int32_t transposed, const double *v, double *out) {
        const auto &[inner, divisors] = *static_cast<const DividedOperator *>(user);
        if (transposed == 0) {
            Vector divided(divisors.size());
            divide_each({v, divisors.size()}, divisors, divided);
            return inner.function(inner.user, 0, divided.data(), out);
        }
        const std::int32_t code = inner.function(inner.user, 1, v, out);
        if (code == 0) divide_each({out, divisors.size()}, divisors, {out, divisors.size()});
        return code;
    }
};

} // namespace

ColumnMoments column_moments(const Matrix &matrix, ConstSpan weights) {
    Vector shares = weights.empty() ? Vector(matrix.rows, 1) : Vector(weights.begin(), weights.end());
    ColumnMoments moments{sum(shares), Vector(matrix.columns), Vector(matrix.columns)};
    if (moments.weight == 0) return moments;
    for (double &share : shares) share /= moments.weight;
    if (matrix.layout == Layout::products) {
        find_operator_moments(matrix, shares, moments.means, moments.deviations);
        return moments;
    }
    find_stored_moments(check_structure(matrix) ? matrix : to_csr(matrix), shares, moments.means, moments.deviations);
    if (!all_finite(moments.means)) check_values(matrix);
    return moments;
}

Matrix divide_columns(const Matrix &matrix, ConstSpan divisors) {
    if (matrix.layout == Layout::products) {
        const Callback<hybvr_product_fn> &inner = matrix.products->callback;
        auto state = std::make_shared<DividedOperator>(DividedOperator{inner, {divisors.begin(), divisors.end()}});
        Matrix divided =
            make_operator(matrix.rows, matrix.columns, {DividedOperator::product, state.get(), inner.flags});
        divided.storage = std::move(state);
        return divided;
    }
    check_structure(matrix);
    struct Arrays {
        Vector values;
        std::shared_ptr<const void> indices;
    };
    auto arrays = std::make_shared<Arrays>(Arrays{{}, matrix.storage});
    arrays->values.reserve(matrix.entries);
    visit_entries(matrix, [&](Index, Index j, double value) { arrays->values.push_back(value / divisors[j]); });
    Matrix divided = matrix;
    if (matrix.layout == Layout::dense) {
        divided.row_stride = column_major(matrix) ? 1 : matrix.columns;
        divided.column_stride = column_major(matrix) ? matrix.rows : 1;
    }
    divided.values = arrays->values.data();
    divided.float32 = false;
    divided.storage = std::move(arrays);
    return divided;
}

} // namespace hybvr::linalg
