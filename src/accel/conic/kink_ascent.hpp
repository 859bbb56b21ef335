// Dual coordinate ascent for a loss with kinks under a plain ridge (Hsieh, Chang, Lin, Keerthi and Sundararajan 2008).
// The rows' multipliers y imply the weights w = -(1 / N ridge) sum_i weight_i y_i a_i. A step moves one row's
// multiplier until its margin reaches the kink, or the multiplier a limit. Rows that rest at a limit are set aside, and
// are looked at again each time the others have gained a digit.
//
// An intercept is treated as a weight whose ridge is centred on its last value, by the proximal point method.
#pragma once

#include "problem/linear/linear_kinks.hpp"
#include "problem/regulariser.hpp"
#include "support/random.hpp"

namespace hybvr {

class KinkAscent {
  public:
    static bool suits(const Regulariser &g, const LinearRows &rows);
    // It starts from the multipliers of `kinks`, which it keeps up to date, and from the intercept of x.
    KinkAscent(LinearRows &rows, LinearKinks &kinks, double ridge, ConstSpan x, std::uint64_t seed);

    // Goes on until the error is at most wanted(objective), and returns true. It returns false once it has spent the
    // passes, or gains too slowly. Either way, x is the point that the next three describe.
    bool run(const std::function<double(double)> &wanted, double most_passes, Vector &x);

    double objective() const { return objective_; }
    double error() const { return error_; }
    double intercept_slope() const { return std::abs(imbalance_); }
    // A smoothing of the kinks with which an update of all the multipliers at once would hardly move the weights.
    double gentle_smoothing() const;

  private:
    struct Row {
        Index index;
        Kink kink;
        double y;
        double share;      // its weight over N
        double stride;     // the change of y that moves its own margin by one
        double offset = 0; // of its margin from the kink when it last moved
    };
    void review();
    // It returns the sum of the rows' slacks as it met them.
    double sweep();
    template <class Lines>
    double sweep(const Lines &lines);
    // Takes one row's step, and returns the slack that it had.
    template <class Lines>
    double relax(const Lines &lines, Row &row);

    LinearRows &rows_;
    LinearKinks &kinks_;
    double inverse_ridge_;
    double intercept_reach_ = 0;
    Random random_;
    Vector x_;       // the weights, and then the intercept or a zero
    Vector reaches_; // how far each row's own margin moves for a unit change of its share times y
    std::vector<Row> active_;
    double imbalance_ = 0;               // the weighted mean of y, which is F's slope in the intercept
    double resting_distance_ = infinity; // from its kink, beyond which a row at a limit is set aside
    double objective_ = unknown, error_ = infinity;
};

} // namespace hybvr
