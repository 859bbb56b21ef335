// A matrix that is known only by the caller's products with it.
#pragma once

#include "linalg/products.hpp"
#include "support/callback.hpp"

#include <hybvr/hybvr.h>

namespace hybvr {

struct MatrixOperator {
    Callback<hybvr_product_fn> callback;
    // Estimates of the sums of squares of each row and each column. They are empty until with_profile has found them.
    Vector row_squares = {}, column_squares = {};
};

namespace linalg {

Matrix make_operator(Index rows, Index columns, Callback<hybvr_product_fn> callback);
// out = A v, or A' v. It throws if the callback fails or gives a number that is not finite.
void apply_operator(const Matrix &matrix, bool transposed, ConstSpan v, Span out);
void operator_product(const Product &product);

// A view of the same operator that can also give squared products. It takes this many products each way.
inline constexpr Index profile_probes = 8;
Matrix with_profile(const Matrix &matrix);

} // namespace linalg
} // namespace hybvr
