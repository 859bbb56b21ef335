// For vectors of a few entries, which are too short for the SIMD kernels to pay.
#pragma once

#include "support/types.hpp"

#include <cmath>

namespace hybvr::linalg {

inline double short_dot(ConstSpan a, ConstSpan b) {
    double total = 0;
    for (std::size_t k = 0; k < a.size(); ++k) total += a[k] * b[k];
    return total;
}

inline double short_norm(ConstSpan a) { return std::sqrt(short_dot(a, a)); }

} // namespace hybvr::linalg
