// The truth about a LinearCase, from a barrier method in 113-bit arithmetic that shares no code with the library.
#pragma once

#include "linear_case.hpp"

namespace sweep {

struct Truth {
    long double least;          // P*, from above
    long double at_zero;        // P0
    long double largest_margin; // at the solution; it is huge if the infimum is not attained
};

Truth find_truth(const LinearCase &problem);
// P(x), from exact margins.
long double objective(const LinearCase &problem, const Vector &x);

} // namespace sweep
