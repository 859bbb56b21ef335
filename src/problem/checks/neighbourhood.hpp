// Chooses the point at which the checker tests the callbacks, and the steps of its finite differences.
#pragma once

#include "problem/checks/probe.hpp"
#include "support/random.hpp"

#include <array>

namespace hybvr::checks {

struct Neighbourhood {
    // A random point near the caller's x, since special points such as 0 hide faults and sit on kinks.
    Vector centre;
    // A step for each coordinate, inversely proportional to the size of that coordinate's gradient entries. Together
    // they change the gradients by about a tenth. The step is zero for a coordinate in which every gradient is zero.
    Vector steps;
    double typical_value = 0; // the mean |f_i|, or NaN without values
};

// x must have passed Probe::check_outputs.
Neighbourhood explore(Probe &probe, ConstSpan x);

// Entry j has a random sign, and a random size between half of |steps_j| and all of it.
Vector random_direction(ConstSpan steps, Random &random);
Vector restricted(ConstSpan direction, Range coordinates);
Vector moved(ConstSpan x, double distance, ConstSpan direction);

// The points centre + distance(k) direction, whose distances fall geometrically with the rung k. Each is computed once
// and shared by all components, so that testing a sparse component costs only its entries.
class Ladder {
  public:
    static constexpr Index rungs = 16;  // the last distance is 2^-45, close to the rounding of the centre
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
