#include "accel/conic/data_rows.hpp"

#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

#include <numeric>

namespace hybvr {

void DataRows::multiply(ConstSpan v, Span out) const {
    monitor->spend(static_cast<double>(count()) / 2);
    linalg::multiply(matrix, {0, count()}, 1, {v.data()}, {out.data()});
    if (!intercept) return;
    for (const double shift = v.back(); double &margin : out) margin += shift;
}

void DataRows::add_transposed(ConstSpan y, Span out) const {
    monitor->spend(static_cast<double>(count()) / 2);
    linalg::add_transposed(matrix, {0, count()}, 1, {y.data()}, {out.data()});
    if (intercept) out.back() += linalg::sum(y);
}

void DataRows::add_gram(ConstSpan weights, Workers &workers, Span square) const {
    std::vector<Index> all(count());
    std::iota(all.begin(), all.end(), 0);
    const Index side = matrix.columns + 1;
    Vector gram(side * side);
    linalg::gram(matrix, all, weights, Vector(matrix.columns), Vector(matrix.columns, 1), Precision::full, workers,
                 gram);
    for (Index j = 0; j < dimension(); ++j)
        linalg::axpy(1, ConstSpan(gram).subspan(j * side + j, dimension() - j),
                     square.subspan(j * dimension() + j, dimension() - j));
}

void DataRows::add_gram_diagonal(ConstSpan weights, Span diagonal) const {
    linalg::add_transposed_squared(matrix, {0, count()}, weights.data(), diagonal.data());
    if (intercept) diagonal.back() += linalg::sum(weights);
}

SparseRows DataRows::copy() const {
    SparseRows rows(dimension());
    for (Index i = 0; i < count(); ++i) {
        linalg::visit_row(matrix, i, [&](Index j, double value) {
            if (value != 0) rows.add(j, value);
        });
        if (intercept) rows.add(matrix.columns, 1);
        rows.close();
    }
    return rows;
}

double DataRows::product_cost() const { return LinearSum::entry_cost(matrix) * static_cast<double>(matrix.entries); }

double DataRows::gram_cost() const {
    return LinearSum::entry_cost(matrix) * static_cast<double>(count()) *
           linalg::gram_cost_per_row(matrix, Precision::full);
}

} // namespace hybvr
