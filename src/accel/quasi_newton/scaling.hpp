// The diagonal D of L-BFGS's initial matrix, which makes up for variables in different units.
//
// From the recent secant pairs (s, y) it learns D_j = sqrt(sum y_j^2 / sum s_j^2). That is exact for a diagonal
// Hessian, and it minimises the sum of y'D^-1 y + s'Ds, a measure of how far D is from the Hessian along those steps.
// But where the variables are already alike, the learnt entries are mostly noise, and they spread out eigenvalues that
// were clustered. So D is the identity unless the learnt diagonal has proved clearly better on pairs that it had not
// yet seen.
#pragma once

#include "support/archive.hpp"

namespace hybvr {

class Scaling {
  public:
    explicit Scaling(Index dimension) : dimension_(dimension), identity_(dimension, 1) {}

    ConstSpan diagonal() const { return uniform() ? identity_ : diagonal_; }
    bool uniform() const { return !imposed_ && !(advantage_ > least_advantage); }

    // The pair must have s'y = 1.
    void learn(ConstSpan step, ConstSpan change);
    // After a step that failed, raises the entries of theta D that were far too low, where they caused the failure.
    // Returns whether there were any.
    bool raise_culprits(ConstSpan step, ConstSpan change, double theta);
    // Forgets what it has learnt.
    void forget() {
        if (!imposed_) *this = Scaling(dimension_);
    }
    // Takes a measured diagonal in place of a learnt one, for good.
    void impose(ConstSpan diagonal);

    void transfer(Archive &archive);

  private:
    // The learnt diagonal must cut the misfit by the exponential of this. Noise alone can reach half of it.
    static constexpr double least_advantage = 1;

    Index dimension_;
    Vector identity_;
    Vector step_squares_, change_squares_, diagonal_;
    double advantage_ = 0; // a running mean of log(misfit of the identity / misfit of the learnt diagonal)
    bool imposed_ = false;
};

// The two estimates of the curvature along a pair with s'y = 1, relative to a diagonal D: 1 / s'Ds and y'D^-1 y
// (Barzilai and Borwein 1988). They are equal if s is an eigenvector. Coordinates that did not move are left out, since
// a kink or a bound holds them.
struct PairCurvature {
    PairCurvature(ConstSpan step, ConstSpan change, ConstSpan diagonal);
    double misfit() const { return high / low; }

    double low = 0;
    double high = 0;
};

} // namespace hybvr
