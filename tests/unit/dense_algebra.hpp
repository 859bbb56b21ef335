// Dense matrices, handled as plainly as possible, to check the library's own algebra against.
#pragma once

#include "small_problem.hpp"

namespace hybvr::test {

using Rows = std::vector<Vector>;

inline Vector unit(Index size, Index j) {
    Vector result(size);
    result[j] = 1;
    return result;
}

// For a symmetric matrix with all its entries.
inline Vector times(ConstSpan matrix, ConstSpan v) {
    Vector result(v.size());
    for (std::size_t j = 0; j < v.size(); ++j) result[j] = inner(matrix.subspan(j * v.size(), v.size()), v);
    return result;
}

inline void add_outer(Vector &matrix, double factor, const Vector &v) {
    for (std::size_t k = 0; k < matrix.size(); ++k) matrix[k] += factor * v[k / v.size()] * v[k % v.size()];
}

inline Vector random_semidefinite(Index size, Index rank, Random &random) {
    Vector matrix(size * size);
    for (Index k = 0; k < rank; ++k) add_outer(matrix, 1, random_vector(size, random));
    return matrix;
}

// Gauss-Jordan elimination of rows that end with their right side.
inline Vector solve(Rows rows) {
    const Index size = std::ssize(rows);
    for (Index j = 0; j < size; ++j) {
        std::swap(rows[j], *std::max_element(rows.begin() + j, rows.end(), [j](const Vector &a, const Vector &b) {
                      return std::abs(a[j]) < std::abs(b[j]);
                  }));
        for (Index i = 0; i < size; ++i)
            if (i != j) rows[i] = plus(rows[i], -rows[i][j] / rows[j][j], rows[j]);
    }
    Vector solution(size);
    for (Index j = 0; j < size; ++j) solution[j] = rows[j].back() / rows[j][j];
    return solution;
}

inline void add_diagonal(Vector &matrix, ConstSpan diagonal) {
    for (std::size_t j = 0; j < diagonal.size(); ++j) matrix[j * diagonal.size() + j] += diagonal[j];
}

// (matrix + diag(addend))^-1 v, where an infinite addend holds its coordinate at zero.
inline Vector solve_shifted(ConstSpan matrix, ConstSpan addend, ConstSpan v) {
    const Index size = std::ssize(v);
    Rows rows;
    for (Index j = 0; j < size; ++j) {
        Vector &row = rows.emplace_back(unit(size + 1, j));
        if (addend[j] == infinity) continue;
        std::ranges::copy(matrix.subspan(j * size, size), row.begin());
        row[j] += addend[j];
        row.back() = v[j];
    }
    return solve(rows);
}

inline void update_by_bfgs(Vector &matrix, const Vector &step, const Vector &change) {
    const Vector image = times(matrix, step);
    add_outer(matrix, -1 / inner(step, image), image);
    add_outer(matrix, 1 / inner(step, change), change);
}

} // namespace hybvr::test
