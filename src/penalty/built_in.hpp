// The built-in penalties. Their arguments meet the conditions in hybvr.h, which src/api checks.
#pragma once

#include "penalty/penalty.hpp"
#include "penalty/separable.hpp"

namespace hybvr::penalties {

SharedPenalty make_separable(Separable terms);
// Empty factors are ones, and empty bounds are infinite.
SharedPenalty make_elastic_net(Index size, double l1, double l2, ConstSpan factors = {}, ConstSpan lower = {},
                               ConstSpan upper = {});

} // namespace hybvr::penalties
