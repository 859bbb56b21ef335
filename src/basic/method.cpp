#include "basic/method.hpp"

#include <cmath>

namespace hybvr {

// The wait is geometric, and is drawn by inverting its distribution function. It has no memory, so a wait that the
// limit cuts short can be drawn afresh.
Index Draws::steps_before_refresh(double rho, Index limit) {
    if (!(rho > 0)) return limit;
    const double wait = rho >= 1 ? 0 : std::log1p(-refreshes.uniform()) / std::log1p(-rho);
    return wait < static_cast<double>(limit) ? static_cast<Index>(wait) : limit;
}

} // namespace hybvr
