// The L-BFGS estimate of the Hessian: secant pairs on top of an initial matrix theta D (Liu and Nocedal 1989).
//
// Each new pair is made conjugate to the latest ones where F looks quadratic along them (Vlcek and Luksan 2013). The
// update then keeps the earlier secant equations true, so on a quadratic the unit steps follow the method of conjugate
// gradients, with no line search. With enough pairs they end in about d steps, whatever the condition number.
#pragma once

#include "accel/quasi_newton/compact_form.hpp"
#include "accel/quasi_newton/scaling.hpp"

namespace hybvr {

class LbfgsMatrix {
  public:
    // A `plain` matrix is the textbook's: it has no conjugation, D is the identity, and theta is y'y / s'y.
    LbfgsMatrix(Index dimension, Index capacity, bool plain);

    const SecantPairs &pairs() const { return pairs_; }
    // Whether theta is known. If not, `restart` must set it.
    bool scaled() const { return theta_ > 0; }
    Vector initial() const; // theta D

    // Forgets the pairs, and takes this curvature for all directions. Zero leaves it unknown.
    void restart(double curvature);
    void impose_diagonal(ConstSpan diagonal);
    // Takes in a step and the change of the gradient over it, and overwrites both. Returns false if they show no
    // curvature. The step's roughness, as in Objective::Change, ages the earlier pairs.
    bool update(Span step, Span change, double roughness = 0);
    // See Scaling.
    bool raise_culprits(ConstSpan step, ConstSpan change) { return scaling_.raise_culprits(step, change, theta_); }
    // To be called when F has proved far from quadratic, which makes the next few steps more cautious.
    void note_rough() { calm_steps_ = 0; }
    // To be called after a step that met no curvature, though B predicted this s'Bs. The next is then much longer.
    void flatten(ConstSpan step, double predicted);

    void solve(Span v) const; // v = B^-1 v
    void compact(double stiffness, CompactForm &form) const {
        form.assign(pairs_, theta_, scaling_.diagonal(), stiffness);
    }
    Vector dense(double stiffness) const; // stiffness B, with both triangles

    void transfer(Archive &archive);

  private:
    void conjugate(Span step, Span change) const;
    void forget_stale_pairs(double roughness);

    bool plain_;
    SecantPairs pairs_;
    Scaling scaling_;
    Vector ages_; // of the latest pairs: the sum of the roughness of all steps since each
    double theta_ = 0;
    Index calm_steps_ = 0;
};

} // namespace hybvr
