// The weighted mean and standard deviation of each feature.
#pragma once

#include "command.hpp"
#include "read/dataset.hpp"

#include <cmath>

namespace hybvr::cli {

struct ColumnMoments {
    std::vector<double> means;
    std::vector<double> deviations;     // with divisor N, and exactly 0 for a constant column
    std::vector<double> nonzero_shares; // of the total weight, in rows where the column is not zero

    // What --standardize multiplies the weight by. The library takes a constant column's own size, or 1 if it is zero.
    double scale(std::int64_t j) const {
        return deviations[j] > 0 ? deviations[j] : means[j] != 0 ? std::abs(means[j]) : 1;
    }
};

// Over the rows of all ranks, which all call it.
ColumnMoments column_moments(const Dataset &data, const Team &team);

} // namespace hybvr::cli
