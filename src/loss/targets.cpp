#include "loss/targets.hpp"

#include "support/error.hpp"

#include <cmath>

namespace hybvr::losses {
namespace {

template <class... Parts>
[[noreturn]] void refuse(ConstSpan targets, Index i, const char *loss, const Parts &...need) {
    fail(HYBVR_INVALID_ARGUMENT, "targets[", i, "] is ", targets[i], "; the ", loss, " loss needs ", need...);
}

} // namespace

void check_real_targets(ConstSpan targets, Sign sign, const char *loss) {
    constexpr double largest = 1e100;
    for (Index i = 0; i < std::ssize(targets); ++i) {
        const double y = targets[i];
        if (!std::isfinite(y)) refuse(targets, i, loss, "finite targets");
        if (sign == Sign::non_negative && y < 0) refuse(targets, i, loss, "targets of 0 or more");
        if (sign == Sign::positive && y <= 0) refuse(targets, i, loss, "positive targets");
        if (std::abs(y) > largest) refuse(targets, i, loss, "targets of at most 1e100 in size, so rescale them");
    }
}

void check_proportions(ConstSpan targets, const char *loss) {
    for (Index i = 0; i < std::ssize(targets); ++i)
        if (!(targets[i] >= 0 && targets[i] <= 1))
            refuse(targets, i, loss, "proportions from 0 to 1, with the numbers of trials as row weights");
}

void prepare_two_classes(Span targets, const char *loss) {
    // Labels come in no order, so the common case is found without a branch on each.
    Index zeros = 0;
    Index minus_ones = 0;
    Index ones = 0;
    for (const double y : targets) {
        zeros += static_cast<Index>(y == 0);
        minus_ones += static_cast<Index>(y == -1);
        ones += static_cast<Index>(y == 1);
    }
    if (zeros + ones == std::ssize(targets)) {
        for (double &y : targets) y = 2 * y - 1;
        return;
    }
    if (minus_ones + ones == std::ssize(targets)) return;

    constexpr const char *labels = "labels 0 and 1, or -1 and +1";
    Index first = -1;
    for (Index i = 0; i < std::ssize(targets); ++i) {
        if (targets[i] == 1) continue;
        if (targets[i] != 0 && targets[i] != -1) refuse(targets, i, loss, labels);
        if (first < 0) first = i;
        if (targets[i] != targets[first])
            refuse(targets, i, loss, labels, ", and targets[", first, "] is ", targets[first]);
    }
}

void check_classes(ConstSpan targets, Index classes, const char *loss) {
    for (Index i = 0; i < std::ssize(targets); ++i) {
        const double y = targets[i];
        const bool valid = y >= 0 && y < static_cast<double>(classes) && y == std::floor(y);
        if (!valid) refuse(targets, i, loss, "whole numbers from 0 to outputs - 1 = ", classes - 1);
    }
}

} // namespace hybvr::losses
