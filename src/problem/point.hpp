// A point x, with the values and derivatives there. It is "evaluated" once a pass has filled in F and its gradient.
#pragma once

#include "support/archive.hpp"

namespace hybvr {

struct Point {
    Vector x;
    Vector gradient;          // of F = (1/N) sum f_i
    Vector subgradient;       // of g at or near x; kept only for a g that is not separable
    double smooth = unknown;  // F(x)
    double penalty = unknown; // g(x)

    Point() = default;
    explicit Point(Index dimension) : x(dimension), gradient(dimension) {}

    double objective() const { return smooth + penalty; }

    void transfer(Archive &archive) {
        const Index dimension = std::ssize(x);
        archive.exactly(dimension, x);
        archive.exactly(dimension, gradient);
        archive.optional(dimension, subgradient);
        archive(smooth, penalty);
    }
};

} // namespace hybvr
