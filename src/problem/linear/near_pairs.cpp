#include "problem/linear/near_pairs.hpp"

#include "support/random.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// With this many numbers in a sketch, two unrelated columns practically never look close.
constexpr Index sketch_length = 6;
// Conjugate gradients cope with wider angles than the first, and one below the second is the sketch's own rounding.
constexpr double close_angle = 1e-4;
constexpr double rounding_angle = 1e-13;
// Each sketch is compared with at most this many of its neighbours.
constexpr Index most_neighbours = 64;

struct Sketch {
    Index column = 0;
    std::array<double, sketch_length> direction{}; // of length 1, with a first entry that is not negative
};

// This rank's share of the sketches, one entry for all columns after another.
Vector sketch_columns(const LinearRows &rows, int rank) {
    const Index columns = rows.shape.columns;
    Vector sketches(sketch_length * columns), factors(rows.count());
    Random random(0, rank);
    for (Index k = 0; k < sketch_length; ++k) {
        double sum = 0;
        double count = 0;
        for (Index i = 0; i < rows.count(); ++i) {
            sum += factors[i] = rows.weight(i) > 0 ? random.symmetric() : 0;
            count += rows.weight(i) > 0 ? 1 : 0;
        }
        // Factors that sum to zero do not see a column's mean.
        for (Index i = 0; i < rows.count() && rows.shape.intercept; ++i)
            if (rows.weight(i) > 0) factors[i] -= sum / count;
        linalg::add_transposed(rows.matrix(), {0, rows.count()}, 1, {factors.data(), 0}, {&sketches[k * columns], 0});
    }
    return sketches;
}

double angle_between(const Sketch &a, const Sketch &b) {
    double squares = 0;
    for (Index k = 0; k < sketch_length; ++k) squares += std::pow(a.direction[k] - b.direction[k], 2);
    return std::sqrt(squares);
}

} // namespace

std::vector<Index> find_near_pairs(const LinearRows &rows, Indices candidates, Team &team) {
    Vector sums;
    team.agree([&] { sums = sketch_columns(rows, team.rank()); });
    team.sum(sums);
    std::vector<Sketch> sketches;
    for (const Index column : candidates) {
        Sketch sketch{column};
        double length = 0;
        for (Index k = 0; k < sketch_length; ++k)
            length = std::hypot(length, sketch.direction[k] = sums[k * rows.shape.columns + column]);
        const double signed_length = std::copysign(length, sketch.direction[0]);
        for (double &entry : sketch.direction) entry /= signed_length;
        if (length > 0) sketches.push_back(sketch);
    }
    std::ranges::stable_sort(sketches, {}, [](const Sketch &sketch) { return sketch.direction[0]; });

    std::vector<Index> close;
    for (Index a = 0; a < std::ssize(sketches); ++a)
        for (Index b = a + 1; b < std::min<Index>(a + 1 + most_neighbours, std::ssize(sketches)); ++b) {
            if (sketches[b].direction[0] - sketches[a].direction[0] > close_angle) break;
            const double angle = angle_between(sketches[a], sketches[b]);
            if (angle > rounding_angle && angle < close_angle)
                close.insert(close.end(), {sketches[a].column, sketches[b].column});
        }
    std::ranges::sort(close);
    close.erase(std::unique(close.begin(), close.end()), close.end());
    return close;
}

} // namespace hybvr
