// The built-in penalties. Their arguments meet the conditions in hybvr.h, which src/api checks.
#pragma once

#include "penalty/penalty.hpp"
#include "penalty/separable.hpp"

namespace hybvr::penalties {

SharedPenalty make_separable(Separable terms);
SharedPenalty make_zero(Index size);
// Empty factors are ones, and empty bounds are infinite.
SharedPenalty make_elastic_net(Index size, double l1, double l2, ConstSpan factors = {}, ConstSpan lower = {},
                               ConstSpan upper = {});

// Empty weights are the square roots of the groups' sizes.
SharedPenalty make_group_lasso(double l1, double strength, Indices group_of, ConstSpan weights = {});
SharedPenalty make_l1_ball(Index size, double radius);
SharedPenalty make_l2_ball(Index size, double radius);
SharedPenalty make_simplex(Index size, double total);
SharedPenalty make_total_variation(Index size, double strength);
SharedPenalty make_slope(ConstSpan weights);
SharedPenalty make_nuclear_norm(Index rows, Index columns, double strength);
SharedPenalty make_blocks(std::vector<SharedPenalty> blocks);

} // namespace hybvr::penalties
