// The calls into BLAS and LAPACK. Matrices are column-major and contiguous, and may be empty.
#pragma once

#include "support/types.hpp"

#include <optional>

namespace hybvr::linalg {

// Whether BLAS may run threads of its own. If so, calling it from our threads would oversubscribe the cores. Only
// OpenBLAS is asked, and any other is taken to have them.
bool blas_has_threads();

// Overwrites the lower triangle with L, where L L' = matrix. False unless it is positive definite and finite.
bool cholesky(Index size, Span matrix);
void solve_lower(Index size, ConstSpan factor, Span x);            // x = L^-1 x
void solve_lower_transposed(Index size, ConstSpan factor, Span x); // x = L^-T x

// Part of a larger matrix, whose columns are `stride` apart.
template <class Number>
struct Submatrix {
    Number *first;
    Index rows, columns, stride;
};
using Block = Submatrix<double>;
using ConstBlock = Submatrix<const double>;
// Extends a Cholesky factor by some rows: below = below factor^-T, and then corner's lower triangle -= below below'.
void eliminate_rows(ConstBlock factor, Block below, Block corner);

// out += a b, or a' b.
void add_product(ConstBlock a, bool transposed, ConstBlock b, Block out);

// The lower triangle of out (columns x columns) = matrix' matrix.
void cross_product(Index rows, Index columns, ConstSpan matrix, Span out);

// The eigenvalues of a symmetric matrix that exceed `least`, rising, with their vectors. It destroys the lower
// triangle, which is all that it reads. Empty if LAPACK fails.
struct Eigenpairs {
    Vector values, vectors;
};
std::optional<Eigenpairs> eigenpairs_above(Index size, Span matrix, double least);
// Likewise, the largest alone, or NaN.
double largest_eigenvalue(Index size, Span matrix);

// The LU factors of a square matrix, by partial pivoting. If it is singular, solves give numbers that are not finite.
class Lu {
  public:
    void compute(Index size, Vector matrix);
    void solve(Span x) const; // x = matrix^-1 x

  private:
    Vector factors_;
    std::vector<int> pivots_;
};

// out = matrix x, from the lower triangle.
void symmetric_multiply(Index size, ConstSpan matrix, ConstSpan x, Span out);
// The lower triangle of out (size x size) += panel panel', where panel is size x count. Safe on any
// thread: it is a SIMD kernel and not syrk, whose own threads would compete with the callers'.
void add_outer_products(Index size, Index count, const double *panel, double *out);
void add_outer_products(Index size, Index count, const float *panel, float *out);
// Copies the lower triangle to the upper one.
void mirror_lower(Index size, Span matrix);

// out (rows x columns) = a (rows x inner) b (inner x columns).
void multiply_matrices(Index rows, Index inner, Index columns, ConstSpan a, ConstSpan b, Span out);

// Minimises |matrix x - b| by pivoted QR, for rows >= columns, and returns the rank found at relative
// threshold `rank_tolerance`. It destroys the matrix and leaves x in the first `columns` entries of b.
Index least_squares(Index rows, Index columns, Span matrix, Span b, double rank_tolerance);

// The thin SVD: left (rows x k), values (k, falling), right_transposed (k x columns), k = min(rows, columns).
struct Svd {
    Vector left, values, right_transposed;
};
Svd svd(Index rows, Index columns, ConstSpan matrix);
Vector singular_values(Index rows, Index columns, ConstSpan matrix);

} // namespace hybvr::linalg
