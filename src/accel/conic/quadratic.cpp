#include "accel/conic/quadratic.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

namespace hybvr {

void Quadratic::multiply(ConstSpan v, Span out) const {
    std::ranges::fill(out, 0);
    if (linalg::max_abs(v) == 0) return;
    if (!dense.empty()) linalg::symmetric_multiply(std::ssize(v), dense, v, out);
    if (sparse.entries() > 0) sparse.multiply(v, out);
    if (products) products(v, out);
    if (rows) {
        Vector margins(rows->count());
        rows->multiply(v, margins);
        linalg::multiply_each(row_weights, margins, margins);
        rows->add_transposed(margins, out);
    }
    for (std::size_t j = 0; j < v.size(); ++j) out[j] += damping[j] * v[j];
}

} // namespace hybvr
