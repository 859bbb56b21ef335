// The tails of the normal and Student's t distributions, for tests and intervals.
#pragma once

namespace hybvr::cli {

// The chance that |T| exceeds |t|, where T has Student's distribution. Infinite degrees of freedom give the normal.
double two_sided_tail(double t, double degrees_of_freedom);

// The t at which that chance is `tail`, which lies in (0, 1].
double critical_value(double tail, double degrees_of_freedom);

} // namespace hybvr::cli
