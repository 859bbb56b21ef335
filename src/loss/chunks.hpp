// Loops over a batch, in chunks whose scratch fits on the stack and stays in the L1 cache.
#pragma once

#include "linalg/vector.hpp"

#include <algorithm>
#include <array>

namespace hybvr::losses {

inline constexpr Index chunk_rows = 256;
using Scratch = std::array<double, chunk_rows>;

inline Span head(Scratch &scratch, Index count) { return Span(scratch).first(count); }

// Calls body(first row, number of rows).
template <class Body>
void for_each_chunk(Index count, Body body) {
    for (Index first = 0; first < count; first += chunk_rows) body(first, std::min(chunk_rows, count - first));
}

// The sum of weights[i] * quick(i), with careful(i) in place of any quick(i) that is not finite. `quick` has no
// branches, so that it vectorises. Rows of zero weight never count, and null weights are ones.
template <class Quick, class Careful>
double weighted_sum(Index count, const double *weights, Quick quick, Careful careful) {
    double total = 0;
    for_each_chunk(count, [&](Index first, Index size) {
        Scratch scratch;
        const Span terms = head(scratch, size);
        const auto add_up = [&] {
            return weights != nullptr ? linalg::dot(terms, ConstSpan(weights + first, size)) : linalg::sum(terms);
        };
        for (Index i = 0; i < size; ++i) terms[i] = quick(first + i);
        double part = add_up();
        if (!(part < infinity)) {
            for (Index i = 0; i < size; ++i)
                if (!(terms[i] < infinity))
                    terms[i] = weights != nullptr && weights[first + i] == 0 ? 0 : careful(first + i);
            part = add_up();
        }
        total += part;
    });
    return total;
}

} // namespace hybvr::losses
