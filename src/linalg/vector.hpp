// SIMD kernels on vectors, dispatched at run time. The spans of one call have one length.
#pragma once

#include "support/types.hpp"

#include <utility>

namespace hybvr::linalg {

const char *simd_target();

double dot(ConstSpan a, ConstSpan b);
double sum(ConstSpan a);
double max_abs(ConstSpan a);
double norm(ConstSpan a); // neither overflows nor underflows
bool all_finite(ConstSpan a);

void axpy(double factor, ConstSpan a, Span out);                                        // out += factor a
void scale(double factor, Span out);                                                    // out *= factor
void combine(double a_factor, ConstSpan a, double b_factor, ConstSpan b, Span out);     // out may be a or b
void multiply_each(ConstSpan a, ConstSpan b, Span out);                                 // out may be a or b
void divide_each(ConstSpan a, ConstSpan b, Span out);                                   // likewise
inline void subtract(ConstSpan a, ConstSpan b, Span out) { combine(1, a, -1, b, out); } // out = a - b

// Turns each pair (a_j, b_j) into (cosine a_j + sine b_j, cosine b_j - sine a_j).
void rotate(double cosine, double sine, Span a, Span b);

inline Vector gather(ConstSpan a, Indices places) {
    Vector some(places.size());
    for (std::size_t k = 0; k < some.size(); ++k) some[k] = a[places[k]];
    return some;
}

// Adds a_j^2 to squares_j, and returns the largest a_j^2 / squares_j, with 0/0 as 0. The result is near 1 if a is far
// larger in some coordinate than all the vectors that were added before it.
double add_squares_and_peak_share(ConstSpan a, Span squares);

// a . b, and the sum of the |a_j b_j|, which shows how much of it has cancelled.
std::pair<double, double> dot_and_size(ConstSpan a, ConstSpan b);
// a . (to - from) and b . (to - from)
std::pair<double, double> slopes_along(ConstSpan from, ConstSpan to, ConstSpan a, ConstSpan b);
// The sums of weights_j a_j^2 and of b_j^2 / weights_j, both over the j with a_j != 0.
std::pair<double, double> scaled_squares(ConstSpan a, ConstSpan b, ConstSpan weights);

// Elementwise, to a few ulps; out may be a. exp takes anything up to 700, and log positive numbers.
void exp(ConstSpan a, Span out);
void log(ConstSpan a, Span out);

// With labels y of -1 or +1: log(1 + exp(-y m)) and its two derivatives in m, each to full relative accuracy.
void logistic(ConstSpan margins, ConstSpan labels, Span values, Span slopes, Span curvatures);

} // namespace hybvr::linalg
