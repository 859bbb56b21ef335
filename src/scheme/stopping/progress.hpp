// What the stopping tests are told about a solve, and what they share.
#pragma once

#include "accel/accelerator.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

// What happened in one round of the loop.
struct RoundReport {
    double fall = unknown;  // of P in this round
    double record_fall = 0; // of the least P so far
    double residual = 0;    // the norm of the fixed-point residual
    double sure_gain = 0;   // what a proximal gradient step would lower P by, which the error exceeds
    double moved = 0;       // |x - the previous x|
    double searched = 0;    // the work that an accelerator which explores did in it
    double roughness = 0;   // how far F was from quadratic on the way: see Objective::Change
    // x minus the previous x, and the previous gradient of F. They are empty at the start.
    ConstSpan step = {}, last_gradient = {};
    Accelerator::Traits method = {}; // of the accelerator, whether or not it had its turn
    bool refused = false;            // the accelerator had its turn, and basic steps had to stand in
    bool step_changed = false;
    bool wandering = false; // x is above the best point, as only the paper's safeguards allow for long
};

// Where the solve stands after a round.
struct Progress {
    double decrease = 0;          // P0 - P(x), or a cautious guess at it
    double target = 0;            // the error that the tolerance allows: tolerance * decrease
    double rounding = 0;          // of P's value
    double jitter = 0;            // the falls that the rounding of x can feign, where they come from gradients
    double prox_noise = 0;        // what the errors of a prox callback do to it
    bool coarse_gradient = false; // it has proved far less precise than a double
    Vector falls = {};            // of P, round by round

    double allowed() const { return std::max(target, rounding); }
    // Whether the noise of a callback, and not the rounding of doubles, is what limits the solve.
    bool coarse() const {
        constexpr double harmless_share = 1e-10; // of the decrease
        return coarse_gradient || prox_noise > harmless_share * decrease;
    }
};

// A test of accuracy can cost several passes. After one has failed, the next waits until the residual has fallen far
// enough to pass, or until the test is cheap beside the work done since.
class Retry {
  public:
    bool due(double work, double residual) const { return work >= work_ || residual <= residual_; }

    // The error is about the square of the residual, and `shortfall` is the factor by which it must still fall.
    void postpone(double work, double residual, double shortfall) {
        work_ = work_between_tests * work;
        residual_ = residual / std::sqrt(shortfall);
    }

    void transfer(Archive &archive) { archive(work_, residual_); }

  private:
    static constexpr double work_between_tests = 1.1;

    double work_ = 0;
    double residual_ = infinity;
};

} // namespace hybvr
