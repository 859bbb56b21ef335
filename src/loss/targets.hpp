// Checks of a linear model's targets. Each throws on the first bad one.
#pragma once

#include "support/types.hpp"

namespace hybvr::losses {

// Real targets are at most 1e100 in size, so that squares and sums of them stay finite.
enum class Sign { any, non_negative, positive };
void check_real_targets(ConstSpan targets, Sign sign, const char *loss);
void check_proportions(ConstSpan targets, const char *loss);

// Takes 0 and 1, or -1 and +1, and leaves -1 and +1.
void prepare_two_classes(Span targets, const char *loss);
void check_classes(ConstSpan targets, Index classes, const char *loss);

} // namespace hybvr::losses
