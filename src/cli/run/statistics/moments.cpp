#include "run/statistics/moments.hpp"

#include "run/nonzeros.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::cli {
namespace {

double row_weight(const Dataset &data, std::int64_t row) { return data.has_weights ? data.weights[row] : 1; }

// One row of positive weight, which is the same on all ranks.
std::vector<double> shared_row(const Dataset &data, const Team &team) {
    std::int64_t row = 0;
    while (row < data.matrix.rows && row_weight(data, row) == 0) ++row;
    std::vector<double> has_one(team.ranks), values(data.schema.features);
    has_one[team.rank] = row < data.matrix.rows ? 1 : 0;
    team.sum(has_one);
    if (std::ranges::find(has_one, 1.0) - has_one.begin() == team.rank)
        each_nonzero(data.matrix, row, [&](std::int64_t j, double value) { values[j] = value; });
    team.sum(values);
    return values;
}

} // namespace

// Each column is measured from one of its own values. Its variance then does not cancel however large its mean is, and
// the differences of a constant column are exactly 0.
ColumnMoments column_moments(const Dataset &data, const Team &team) {
    const std::vector<double> origins = shared_row(data, team), zeros(origins.size());
    std::vector<double> differences = zeros, squares = zeros, nonzero_weights = zeros, nonzero_rows = zeros;
    double total_weight = 0, rows = 0;
    for (std::int64_t row = 0; row < data.matrix.rows; ++row) {
        const double weight = row_weight(data, row);
        if (weight == 0) continue;
        total_weight += weight;
        ++rows;
        each_nonzero(data.matrix, row, [&](std::int64_t j, double value) {
            const double difference = value - origins[j];
            differences[j] += weight * difference;
            squares[j] += weight * difference * difference;
            nonzero_weights[j] += weight;
            ++nonzero_rows[j];
        });
    }
    for (auto *sums : {&differences, &squares, &nonzero_weights, &nonzero_rows}) team.sum(*sums);
    team.sum({&total_weight, 1});
    team.sum({&rows, 1});

    ColumnMoments moments{zeros, zeros, zeros};
    for (std::size_t j = 0; j < origins.size(); ++j) {
        const double zero_weight = nonzero_rows[j] < rows ? std::max(total_weight - nonzero_weights[j], 0.0) : 0;
        const double shift = (differences[j] - zero_weight * origins[j]) / total_weight;
        const double mean_square = (squares[j] + zero_weight * origins[j] * origins[j]) / total_weight;
        moments.means[j] = origins[j] + shift;
        moments.deviations[j] = std::sqrt(std::max(mean_square - shift * shift, 0.0));
        // The squares of a column in tiny units may underflow, and it must not pass for a constant.
        if (moments.deviations[j] == 0) moments.deviations[j] = std::abs(shift);
        moments.nonzero_shares[j] = nonzero_weights[j] / total_weight;
    }
    return moments;
}

} // namespace hybvr::cli
