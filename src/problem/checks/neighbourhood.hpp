// Where and at what scale the checker looks.
#pragma once

#include "problem/checks/probe.hpp"
#include "support/random.hpp"

#include <array>

namespace hybvr::checks {

struct Neighbourhood {
    // A random point near the caller's x, since special points such as 0 hide faults and sit on kinks.
    Vector centre;
    // Steps that matter alike to each coordinate, and together change the gradients by about a tenth. Zero for a
    // coordinate where every gradient is zero.
    Vector steps;
    double typical_value = 0; // the mean |f_i|, or NaN without values
};

// x has passed Probe::check_outputs.
Neighbourhood explore(Probe &probe, ConstSpan x);

// Each entry has a random sign and from half to all of the step's size.
Vector random_direction(ConstSpan steps, Random &random);
Vector restricted(ConstSpan direction, Range coordinates);
Vector moved(ConstSpan x, double distance, ConstSpan direction);

// Points that close in on a centre along one direction. They are shared by all components, so that a sparse one
// costs only its entries.
class Ladder {
  public:
    static constexpr Index rungs = 16;
    static double distance(Index rung); // 8^-rung

    Ladder(ConstSpan centre, Vector direction) : centre_(centre), direction_(std::move(direction)) {}

    ConstSpan centre() const { return centre_; }
    ConstSpan direction() const { return direction_; }
    ConstSpan point(Index rung);

  private:
    ConstSpan centre_;
    Vector direction_;
    std::array<Vector, rungs> points_;
};

} // namespace hybvr::checks
