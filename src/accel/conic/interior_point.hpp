// Minimises a quadratic model of F plus the atoms of a ConicModel, by the primal-dual predictor-corrector method of
// Mehrotra (1992). It touches the data only where they are part of H or B.
//
// Each Newton system is regularised as in the proximal method of multipliers, about the current iterate (Friedlander
// and Orban 2012; Pougkakiotis and Gondzio 2021). So rows may be redundant and H singular.
#pragma once

#include "accel/conic/newton_system.hpp"

namespace hybvr {

class InteriorPoint {
  public:
    // The model is gradient . (x - centre) + (x - centre)' H (x - centre) / 2. All arguments must outlive the method.
    InteriorPoint(const SystemParts &parts, SystemFactor &factor, ConstSpan centre, ConstSpan gradient,
                  Monitor &monitor);
    InteriorPoint(const InteriorPoint &) = delete;
    InteriorPoint &operator=(const InteriorPoint &) = delete;

    // One of these comes first. The second starts at the centre, from a guess at the atoms' multipliers.
    void start_cold();
    void start_warm(ConstSpan multipliers);
    // `wanted` is the error that the solve is after. It returns false if the step has broken down.
    bool step(double wanted);

    const Vector &x() const { return x_; }
    const Vector &multipliers() const { return y_; }
    const Scales &scales() const { return scales_; }
    // The sum of the pairs' products.
    double complementarity() const { return complementarity_; }
    // The largest distance of x from a row's constraint. It may be asked before the start.
    double violation() const { return tally(u_).violation; }
    // The gradient of the quadratic.
    Vector slope_at(ConstSpan x) const;

    struct Assessment {
        AtomTally atoms;
        double smooth = 0;    // the quadratic's value
        double imbalance = 0; // about what the Lagrangian's gradient could still gain
        double gradient = 0;  // the norm of that gradient
        double violation = 0; // as in Terms::Standing
        double size = 0;      // of what cancels in the objective and in its optimality conditions

        double value() const { return smooth + atoms.value; }
        // An estimate of the distance of that value from the least, on either side.
        double error() const { return atoms.slack + imbalance; }
    };
    // Of the iterate; or of another point with the same multipliers, where the quadratic has this slope. F's own
    // gradient there exceeds that by `miss`, unless that is empty.
    Assessment assess() { return assess_rows(x_, u_, slope_, pull_); }
    Assessment assess(ConstSpan x, ConstSpan slope, ConstSpan miss = {});
    // Checks the iterate's imbalance by a solve with Newton's system, which may make its assessments stricter.
    void confirm();
    // As in Scales, about the iterate.
    double own_size() const;
    // Goes back to the multipliers of an earlier iterate, to assess points with. No step may follow.
    void adopt_multipliers(ConstSpan y);

  private:
    void place_atoms(double level);
    void factorise();
    StepLengths find_direction(double level, bool correcting, double wanted);
    void refine_direction(double accuracy, bool correcting);
    void widen_if_jammed(StepLengths lengths);
    void find_pull();
    double sum_products(StepLengths step) const;
    AtomTally tally(ConstSpan u) const;
    Assessment assess_rows(ConstSpan x, ConstSpan u, ConstSpan slope, ConstSpan pull);

    const ConicModel &model_;
    const Quadratic &quadratic_;
    ConstSpan centre_, gradient_;
    bool complete_; // whether the factor is

    Vector x_, u_, y_;
    Vector slope_, pull_; // the quadratic's gradient at x, and that plus B'y
    Scales scales_;
    NewtonSystem system_;
    std::vector<UniqueAtoms> atoms_;
    double degree_ = 0;
    bool linear_ = false; // so the slacks and the multipliers may take steps of different lengths

    double complementarity_ = 0;
    double give_;                 // the regularisation of y, relative to the inverse of a row's stiffness
    double hidden_energy_ = 1;    // the factor by which an incomplete factor has been seen to understate an energy
    double confirmed_energy_ = 0; // what a Newton step from the iterate would gain, once that has been found
    bool factorised_ = false;
    int short_steps_ = 0, widenings_ = 0;
};

} // namespace hybvr
