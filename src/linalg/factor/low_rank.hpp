// Singular value decompositions that skip most of the work when few singular values matter. Matrices are column-major.
#pragma once

#include "linalg/blas/lapack.hpp"

namespace hybvr::linalg {

// A decomposition with at least the singular values that exceed `least`, and their vectors.
Svd leading_svd(Index rows, Index columns, ConstSpan matrix, double least);
// The singular values, though those that are only rounding may be left out.
Vector significant_singular_values(Index rows, Index columns, ConstSpan matrix);
double spectral_norm(Index rows, Index columns, ConstSpan matrix);

} // namespace hybvr::linalg
