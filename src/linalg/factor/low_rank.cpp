#include "linalg/factor/low_rank.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::linalg {
namespace {

// A matrix with a shorter side than this is decomposed whole in next to no time.
constexpr Index least_side = 24;
// Squares of entries within this range neither overflow nor lose digits to underflow.
constexpr double least_norm = 1e-120, largest_norm = 1e120;

Vector transpose(Index rows, Index columns, ConstSpan matrix) {
    Vector out(rows * columns);
    for (Index j = 0; j < columns; ++j)
        for (Index i = 0; i < rows; ++i) out[i * columns + j] = matrix[j * rows + i];
    return out;
}

// The eigenvalues of this are the squares of the singular values. It is for the shorter side.
Vector shorter_gram(Index rows, Index columns, ConstSpan matrix) {
    const Index side = std::min(rows, columns);
    Vector gram(side * side);
    if (rows <= columns)
        add_outer_products(rows, columns, matrix.data(), gram.data());
    else
        cross_product(rows, columns, matrix, gram);
    return gram;
}

bool suits_squaring(Index rows, Index columns, double size) {
    return std::min(rows, columns) >= least_side && size > least_norm && size < largest_norm;
}

} // namespace

// The Gram matrix's leading eigenvectors span the wanted singular vectors of one side, and the matrix is decomposed
// within that span (Rayleigh-Ritz). Squaring multiplies the rounding by about |matrix| / least, so that must be modest.
Svd leading_svd(Index rows, Index columns, ConstSpan matrix, double least) {
    constexpr double most_amplification = 300;
    constexpr double margin = 1 - 1e-9; // for the rounding of the eigenvalues
    const double size = norm(matrix);
    if (!suits_squaring(rows, columns, size) || size > most_amplification * least) return svd(rows, columns, matrix);
    const Index side = std::min(rows, columns);
    Vector gram = shorter_gram(rows, columns, matrix);
    const std::optional<Eigenpairs> pairs = eigenpairs_above(side, gram, margin * least * least);
    if (!pairs) return svd(rows, columns, matrix);
    const Index rank = std::ssize(pairs->values);
    const Vector basis_transposed = transpose(side, rank, pairs->vectors);
    Vector projected(rank * std::max(rows, columns)), rotated(rank * side);
    if (rows <= columns) {
        multiply_matrices(rank, rows, columns, basis_transposed, matrix, projected);
        Svd small = svd(rank, columns, projected);
        multiply_matrices(rows, rank, rank, pairs->vectors, small.left, rotated);
        return {std::move(rotated), std::move(small.values), std::move(small.right_transposed)};
    }
    multiply_matrices(rows, columns, rank, matrix, pairs->vectors, projected);
    Svd small = svd(rows, rank, projected);
    multiply_matrices(rank, rank, columns, small.right_transposed, basis_transposed, rotated);
    return {std::move(small.left), std::move(small.values), std::move(rotated)};
}

// Gram-Schmidt with pivoting (Businger and Golub 1965) takes out the longest column's direction, again and again. If
// only rounding is left after a few, then the coefficients have the matrix's singular values.
Vector significant_singular_values(Index rows, Index columns, ConstSpan matrix) {
    const double size = norm(matrix);
    if (size == 0) return {};
    if (!suits_squaring(rows, columns, size)) return singular_values(rows, columns, matrix);
    constexpr Index sides_per_rank = 4; // at a higher rank, the whole decomposition is no slower
    constexpr double roundings = 16;
    Vector rest(matrix.begin(), matrix.end()), squares(columns), coefficients, direction(rows);
    const auto column = [&](Index j) { return Span(rest).subspan(j * rows, rows); };
    for (Index j = 0; j < columns; ++j) squares[j] = dot(column(j), column(j));
    for (Index rank = 0; rank * sides_per_rank <= std::min(rows, columns); ++rank) {
        if (std::sqrt(sum(squares)) <= roundings * epsilon * size) return singular_values(columns, rank, coefficients);
        const auto longest = std::ranges::max_element(squares);
        combine(1 / std::sqrt(*longest), column(longest - squares.begin()), 0, direction, direction);
        for (Index j = 0; j < columns; ++j) {
            coefficients.push_back(dot(direction, column(j)));
            axpy(-coefficients.back(), direction, column(j));
            squares[j] = dot(column(j), column(j));
        }
    }
    return singular_values(rows, columns, matrix);
}

double spectral_norm(Index rows, Index columns, ConstSpan matrix) {
    if (suits_squaring(rows, columns, norm(matrix))) {
        const Index side = std::min(rows, columns);
        Vector gram = shorter_gram(rows, columns, matrix);
        if (const double largest = largest_eigenvalue(side, gram); largest > 0) return std::sqrt(largest);
    }
    return singular_values(rows, columns, matrix).front();
}

} // namespace hybvr::linalg
