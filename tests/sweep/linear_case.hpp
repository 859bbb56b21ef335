// A small linear problem drawn from a seed, with columns that are far from zero or nearly equal.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

namespace sweep {

using Vector = std::vector<double>;

// Columns that g treats as one: strength * |x in group|_2 + ridge * |x in group|^2 / 2, within bounds.
// A group of one with a strength is an l1 term.
struct Group {
    int first = 0;
    int size = 1;
    double strength = 0;
    double ridge = 0;
    double lower = -HUGE_VAL;
    double upper = HUGE_VAL;
};

struct LinearCase {
    std::string loss;
    double parameter = 0; // Huber's threshold, Tweedie's power or the negative binomial's theta
    int rows = 0;
    int columns = 0;
    int outputs = 1;
    bool intercept = true;
    Vector matrix; // row-major
    Vector targets, weights, offsets;

    std::string penalty;
    double l1 = 0, l2 = 0, group_strength = 0;
    Vector factors, lower, upper; // of an elastic net, one for each weight
    int group_size = 1;

    std::string storage;
    double tolerance = 0;
    double max_passes = 0;
    std::int64_t memory_bytes = 0;
    Vector start;
    std::string distortions; // what was done to the columns, in words

    int targets_per_row() const { return loss == "squared" ? outputs : 1; }
    int weight_count() const { return columns * outputs; }
    int dimension() const { return weight_count() + (intercept ? outputs : 0); }
    std::vector<Group> groups() const;
    std::string describe() const;
};

LinearCase draw_case(std::uint64_t seed);

} // namespace sweep
